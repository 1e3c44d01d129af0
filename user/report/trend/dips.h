/* Finds the hours at which tests fail or a figure is low, day after day. See docs/trend.md. */
#ifndef NQ_REPORT_TREND_DIPS_H
#define NQ_REPORT_TREND_DIPS_H

#include "report/trend/rows.h"

/*
 * Adds `dips` and their `summary` to `series`, from its rows in order of time, each with its
 * `setup`. Rows that are not `comparable` may be of different things, and get none. As value_with.
 */
json_t *dips_enter(json_t *series, const struct rows *rows, bool comparable);

/* A dip of any figure of the rows, without its sums; or null. */
json_t *dips_hours(const struct rows *rows, const char *key);

#endif
