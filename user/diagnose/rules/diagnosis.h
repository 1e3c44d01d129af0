/* From a finished run's record to its conditions, findings, verdicts and error bars. */
#ifndef NQ_DIAGNOSE_RULES_DIAGNOSIS_H
#define NQ_DIAGNOSE_RULES_DIAGNOSIS_H

#include "diagnose/record.h"

/* Fills in each phase's `diagnosis`. It may add warnings, lower confidence, and fail the run. */
void diagnosis_make(struct run_record *run);

#endif
