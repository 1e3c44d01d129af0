/* How a test learns that others load the same nqtrace server. docs/server.md states the exchange.
 */
#ifndef NQ_RPM_SHARING_H
#define NQ_RPM_SHARING_H

#include "base/base.h"

/* In each request: a random number in hexadecimal, the same throughout a test. */
#define SHARING_TEST_HEADER "nqtrace-test"
/* With the small object, if a load with another number, or none, has just moved data. */
#define SHARING_HEADER "nqtrace-shared"
#define SHARING_MEMORY_NS NS_PER_S

#endif
