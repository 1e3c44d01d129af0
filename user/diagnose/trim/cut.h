/* Takes out of a record all that was seen after an instant, as if the test had ended there. */
#ifndef NQ_DIAGNOSE_TRIM_CUT_H
#define NQ_DIAGNOSE_TRIM_CUT_H

#include "diagnose/record.h"

void cut_idle(struct run_record *run, int64_t end_ns);

/* For a phase whose connections have closed, before scoring_phase. */
void cut_phase(struct phase_record *phase, int64_t end_ns);

#endif
