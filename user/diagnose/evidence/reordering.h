/* Packets that came late and were not lost, and how much of the waiting is their doing. */
#ifndef NQ_DIAGNOSE_EVIDENCE_REORDERING_H
#define NQ_DIAGNOSE_EVIDENCE_REORDERING_H

#include "diagnose/evidence/evidence.h"

/* Needs the flow and the loss ratios. */
void reordering_find(struct evidence *evidence);

/* What was lost after the load, beyond the few late packets that may have passed for lost. */
double reordering_surely_lost(const struct evidence *evidence, enum direction direction);

/* Moves reordering's part out of a direction's `held_ms`, and out of `recovery_ms` within that. */
void reordering_claim(struct direction_evidence *dir, double *recovery_ms);

/* In either direction. */
bool reordering_does_harm(const struct evidence *evidence);

#endif
