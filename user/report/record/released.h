/* The one place that knows what the results of earlier releases lack. */
#ifndef NQ_REPORT_RECORD_RELEASED_H
#define NQ_REPORT_RECORD_RELEASED_H

#include "base/value.h"
#include "diagnose/record.h"

/* Adds the measured keys that can be told from the rest. False without memory. */
bool released_add_keys(json_t *result);

/* Gives the restored record what can only be estimated. None of that is written back. */
void released_estimate(const json_t *result, struct run_record *run);

#endif
