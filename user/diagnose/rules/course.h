/*
 * What happened during a phase that makes its figures mislead. Each rule lowers their confidence.
 */
#ifndef NQ_DIAGNOSE_RULES_COURSE_H
#define NQ_DIAGNOSE_RULES_COURSE_H

#include "diagnose/evidence.h"

/* This one fails the run. */
void rule_mtu_black_hole(struct run_record *run, struct phase_record *phase);

/* True if it reaches into the window, or ends just before it. */
bool rule_outage(struct run_record *run, struct phase_record *phase, const struct baseline *idle);

/* These two come after it, since an outage looks like either. */
void rule_syn_loss(struct run_record *run, struct phase_record *phase);
void rule_rate_unsteady(struct run_record *run, struct phase_record *phase);

/* Warnings with no code of their own. */
void rule_long_round_trip(struct run_record *run, struct phase_record *phase,
                          const struct baseline *idle);
void rule_crowded_uplink(struct run_record *run, const struct evidence *evidence);

extern const char crowded_uplink_warning[];

#endif
