/*
 * What happened during a phase that makes its figures mislead. Each rule lowers their confidence.
 */
#ifndef NQ_DIAGNOSE_RULES_COURSE_H
#define NQ_DIAGNOSE_RULES_COURSE_H

#include "diagnose/evidence/evidence.h"

/* This one fails the run. */
void rule_mtu_black_hole(struct run_record *run, struct phase_record *phase);

enum outage {
    OUTAGE_NONE,
    OUTAGE_EARLY,
    OUTAGE_SCORED, /* it reaches into the window, or ends just before it */
};

enum outage rule_outage(struct run_record *run, struct phase_record *phase,
                        const struct baseline *idle);

void rule_syn_loss(struct run_record *run, struct phase_record *phase);

/* Why a suspension or a change of route keeps the phase's probes from clearing the path, or NULL.
 */
const char *course_disturbance(const struct run_record *run, const struct phase_record *phase);

void rule_disturbed(const struct run_record *run, struct phase_record *phase);

#endif
