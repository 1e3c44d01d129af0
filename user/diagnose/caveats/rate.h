/* A rate that moved, had no time to settle, or left no room for the probes. */
#ifndef NQ_DIAGNOSE_CAVEATS_RATE_H
#define NQ_DIAGNOSE_CAVEATS_RATE_H

#include "diagnose/evidence/evidence.h"

/* What rule_rate_unsteady says instead, when the two directions take their rates from each other.
 */
#define HALF_DUPLEX_WARNING "half_duplex"

void rule_rate_unsteady(const struct run_record *run, const struct phase_record *phase,
                        const struct baseline *idle, struct caveats *caveats);
void rule_long_round_trip(const struct run_record *run, const struct phase_record *phase,
                          const struct baseline *idle, struct caveats *caveats);

/* These two raise no condition, since the evidence that they read rests on the conditions. */
void rule_late_acks(const struct evidence *evidence, struct caveats *caveats);
void rule_crowded_uplink(const struct evidence *evidence, struct caveats *caveats);

/* What to say beside the goodput where ACKs take much of a direction; otherwise "". */
struct rate_note {
    char text[128];
};

struct rate_note rate_note_acks(const struct rpm_result *result, const double ack_bps[DIRECTIONS]);

#endif
