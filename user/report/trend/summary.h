/* A series' failures, dips and tests left out, in words. */
#ifndef NQ_REPORT_TREND_SUMMARY_H
#define NQ_REPORT_TREND_SUMMARY_H

#include "base/value.h"

/* What is said of a series that has no dip. */
enum no_dip {
    NO_DIP_SEEN,
    NO_DIP_TOO_FEW,
    NO_DIP_MIXED_LABELS,
    NO_DIP_CONFOUNDED,
};

/* Adds `summary` and `caution` to a series that has its sums, dips and growths. As value_with. */
json_t *summary_enter(json_t *series, enum no_dip why);

#endif
