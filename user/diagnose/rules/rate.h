/* A rate that moved, had no time to settle, or left no room for the probes. */
#ifndef NQ_DIAGNOSE_RULES_RATE_H
#define NQ_DIAGNOSE_RULES_RATE_H

#include "diagnose/evidence/evidence.h"

void rule_rate_unsteady(const struct run_record *run, const struct phase_record *phase,
                        const struct baseline *idle, struct caveats *caveats);
void rule_long_round_trip(const struct phase_record *phase, const struct baseline *idle,
                          struct caveats *caveats);

/* These two raise no condition, since the evidence that they read rests on the conditions. */
void rule_late_acks(const struct evidence *evidence, struct caveats *caveats);
void rule_crowded_uplink(const struct evidence *evidence, struct caveats *caveats);

#endif
