/* A rate that moved, had no time to settle, or left no room for the probes. */
#ifndef NQ_DIAGNOSE_RULES_RATE_H
#define NQ_DIAGNOSE_RULES_RATE_H

#include "diagnose/evidence/evidence.h"

void rule_rate_unsteady(struct run_record *run, struct phase_record *phase);

/* Warnings with no code of their own. */
void rule_long_round_trip(struct run_record *run, struct phase_record *phase,
                          const struct baseline *idle);
void rule_late_acks(struct run_record *run, struct phase_record *phase,
                    const struct evidence *evidence);
void rule_crowded_uplink(struct run_record *run, const struct evidence *evidence);

extern const char crowded_uplink_warning[];

#endif
