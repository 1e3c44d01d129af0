/* The document of `run --repeat`: several whole tests of one path, and their median RPM. */
#ifndef NQ_REPORT_REPEATED_H
#define NQ_REPORT_REPEATED_H

#include "base/value.h"

/* Takes over `runs`. NULL without memory. */
json_t *repeated_make(json_t *runs, int repeat, bool sequential, const struct error *outcome);

/* The object with `median`, `low` and `high` for the phases of that direction, or NULL. */
const json_t *repeated_rpm(const json_t *document, const char *direction);

/* The run whose RPM is nearest the median, in the first direction that has one; or the last. */
const json_t *repeated_typical(const json_t *document);

/* A copy of that run, with the medians and their intervals for its RPMs. NULL if there is none. */
json_t *repeated_as_result(const json_t *document);

/* The code of the condition that keeps a run out of the median, or NULL. */
const char *repeated_why_left_out(const json_t *run);

#endif
