/* The part of the queue on the way down that is in this machine's own shaper. */
#ifndef NQ_DIAGNOSE_EVIDENCE_INGRESS_H
#define NQ_DIAGNOSE_EVIDENCE_INGRESS_H

#include "diagnose/evidence/evidence.h"

/* Once the queue has been divided between the ways. */
double ingress_wait_ms(const struct evidence *evidence);

#endif
