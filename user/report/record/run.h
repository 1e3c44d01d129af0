/* A record as the measured keys of a result, and back. */
#ifndef NQ_REPORT_RECORD_RUN_H
#define NQ_REPORT_RECORD_RUN_H

#include "report/record/field.h"

/* A new reference, or NULL without memory. */
json_t *run_write(const struct run_record *run, enum detail detail);

/* `run` points into `result`, and is the caller's to free even if this fails. */
int run_restore(const json_t *result, struct run_record *run, struct error *err);

#endif
