/* The part of the queue on the way down that is in this machine's own shaper. */
#ifndef NQ_DIAGNOSE_EVIDENCE_INGRESS_H
#define NQ_DIAGNOSE_EVIDENCE_INGRESS_H

#include "diagnose/evidence/evidence.h"

/* Whether the probes have it in their qdisc stage. An older result has it in `network`. */
bool ingress_is_staged(const struct evidence *evidence);

/* The part of `stages_ms[STAGE_QDISC]` that it is. */
double ingress_stage_ms(const struct evidence *evidence);

/* Whether only the probes on a download waited in it, as in a flow queue. */
bool ingress_lets_light_flows_pass(const struct evidence *evidence);

/* What the load waits in it, where `ingress_is_staged`. */
double ingress_load_ms(const struct evidence *evidence);

/* Once the queue has been divided between the ways. */
double ingress_wait_ms(const struct evidence *evidence);

#endif
