/* A saved result as a record again, as far as the rules read it. What it lacks is NaN or empty. */
#ifndef NQ_REPORT_RESTORE_H
#define NQ_REPORT_RESTORE_H

#include "base/value.h"
#include "diagnose/record.h"

/* `run` points into `result`. Call record_free either way. */
int restore_run(const json_t *result, struct run_record *run, struct error *err);

#endif
