/* CSV (RFC 4180). What was not measured is an empty cell. */
#ifndef NQ_REPORT_VIEWS_CSV_H
#define NQ_REPORT_VIEWS_CSV_H

#include <stdio.h>

#include "base/value.h"

/* A row a probe, a column a stage. */
int csv_result(const json_t *result, FILE *out);

/* A row for each lowat and congestion control. */
int csv_sweep(const json_t *sweep, FILE *out);

/* A row for each phase of each test. */
int csv_trend(const json_t *trend, FILE *out);

/* A row a socket. */
int csv_watch(const json_t *watch, FILE *out);

#endif
