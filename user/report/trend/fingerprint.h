/* Tells a copy of a result from another result that started at the same instant. */
#ifndef NQ_REPORT_TREND_FINGERPRINT_H
#define NQ_REPORT_TREND_FINGERPRINT_H

#include "base/value.h"

/* A hash of what was measured. It outlasts --rediagnose, and being saved again by another tool. */
uint32_t fingerprint_of(const json_t *result);

#endif
