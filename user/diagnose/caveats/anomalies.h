/* Anomalies in a phase, which make its figures mislead. Each rule lowers their confidence. */
#ifndef NQ_DIAGNOSE_CAVEATS_ANOMALIES_H
#define NQ_DIAGNOSE_CAVEATS_ANOMALIES_H

#include "diagnose/evidence/evidence.h"

/* A suspension or a change of route that cut that phase short; for 0, one that cut none. */
void rule_disturbances(const struct run_record *run, size_t phase_number, struct caveats *caveats);

/* Why one of those keeps the phase's probes from clearing the path, or NULL. */
const char *anomalies_disturbance(const struct run_record *run, const struct phase_record *phase);

/* True if there is one. */
bool rule_mtu_black_hole(const struct run_record *run, const struct phase_record *phase,
                         struct caveats *caveats);

enum outage {
    OUTAGE_NONE,
    OUTAGE_RECURRING, /* stalls, which are a cause and no condition */
    OUTAGE_EARLY,
    OUTAGE_SCORED, /* it reaches into the window, or ends just before it */
};

enum outage rule_outage(const struct run_record *run, const struct phase_record *phase,
                        const struct baseline *idle, const struct stalls *stalls,
                        struct caveats *caveats);

void rule_syn_loss(const struct phase_record *phase, struct caveats *caveats);

#endif
