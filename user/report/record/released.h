/* The one place that knows what the results of earlier releases lack. */
#ifndef NQ_REPORT_RECORD_RELEASED_H
#define NQ_REPORT_RECORD_RELEASED_H

#include "base/value.h"

/* Adds the measured keys that can be told from the rest. False without memory. */
bool released_bring_up_to_date(json_t *result);

#endif
