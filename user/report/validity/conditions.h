/* The conditions under which a result's figures are not those of the path. */
#ifndef NQ_REPORT_VALIDITY_CONDITIONS_H
#define NQ_REPORT_VALIDITY_CONDITIONS_H

#include "base/value.h"

/* The code of the first such condition that `result` has, or "". */
const char *invalidating_condition(const json_t *result);

/* What that code says of a test, as a clause. NULL for a code that leaves the figures valid. */
const char *invalidating_reason(const char *code);

#endif
