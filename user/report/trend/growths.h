/* Finds the tests whose idle latency is above the usual: on which link, and when. */
#ifndef NQ_REPORT_TREND_GROWTHS_H
#define NQ_REPORT_TREND_GROWTHS_H

#include "report/trend/rows.h"

/* A key of a row that only this search needs. */
#define GROWTHS_USUAL "idle_usual"

/*
 * Adds `usual_idle` and `idle_growths` to `series`, and to each of its rows, which are in order of
 * time, its own growth. Rows that are not `comparable` have none. As value_with.
 */
json_t *growths_enter(json_t *series, const struct rows *rows, bool comparable);

#endif
