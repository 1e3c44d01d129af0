/* Completes a record with the draft's figures, and fails a run whose link was not loaded. */
#ifndef NQ_DIAGNOSE_SCORING_SCORING_H
#define NQ_DIAGNOSE_SCORING_SCORING_H

#include "diagnose/record.h"

/* The idle figures, from the idle probes. */
void scoring_idle(struct run_record *run);

/* A finished phase's window, its figures and their sums. */
void scoring_phase(struct run_record *run, struct phase_record *phase);

/* The sums alone: a phase's breakdowns and its sockets' totals, once it has a window. */
void scoring_sum_up(const struct run_record *run, struct phase_record *phase);

/* At the end of the run. Takes back the figures of a phase whose load an MTU black hole stopped. */
void scoring_fail_black_holes(struct run_record *run);

#endif
