/* The line's loss, apart from what the test loses by filling the line. */
#ifndef NQ_REPORT_IDLE_LOSS_H
#define NQ_REPORT_IDLE_LOSS_H

#include "base/value.h"
#include "rpm/probe.h"

/* Of the requests after the load. NaN if none were made. */
double idle_loss_ratio(const json_t *result, enum direction direction);

/* Whether loss of that `loss_kind` is the test's doing. */
bool loss_is_the_tests(const char *kind);

/* That `loss_kind` in a few words; "" for none, or for one that this release does not know. */
const char *loss_words(const char *kind);

#endif
