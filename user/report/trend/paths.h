/* The idle path of each row, kept small: rows share their routes, and have only their times. */
#ifndef NQ_REPORT_TREND_PATHS_H
#define NQ_REPORT_TREND_PATHS_H

#include "report/idle/path.h"
#include "report/trend/rows.h"

/* The keys under which a row has it. They hold raw bytes, and must go before it is written. */
#define PATHS_ROUTE "idle_route"
#define PATHS_TIMES "idle_times"

/* As value_with. `routes` is an object that gathers those seen. */
json_t *paths_enter(json_t *row, json_t *routes, const json_t *result);

/* Of a row that has one. */
struct idle_path paths_of(const json_t *row);

/* The commonest route, with the median of each of its times. With no rows they are NaN. */
struct idle_path paths_typical(const struct rows *rows);

#endif
