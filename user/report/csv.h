/* CSV (RFC 4180). What was not measured is an empty cell. */
#ifndef NQ_REPORT_CSV_H
#define NQ_REPORT_CSV_H

#include "report/value.h"

/* A row a probe, a column a stage. */
int csv_result(const json_t *result, FILE *out);

/* A row for each lowat and congestion control. */
int csv_sweep(const json_t *sweep, FILE *out);

#endif
