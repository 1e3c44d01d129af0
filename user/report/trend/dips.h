/* Finds the hours at which a figure is low day after day. docs/trend.md gives the method. */
#ifndef NQ_REPORT_TREND_DIPS_H
#define NQ_REPORT_TREND_DIPS_H

#include "report/trend/rows.h"

/* Adds `dips` and their `summary` to `series`, from its rows in order of time. As value_with. */
json_t *dips_enter(json_t *series, const struct rows *rows);

#endif
