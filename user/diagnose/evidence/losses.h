/* What each direction's loss cost, and the signs that tell its kind. */
#ifndef NQ_DIAGNOSE_EVIDENCE_LOSSES_H
#define NQ_DIAGNOSE_EVIDENCE_LOSSES_H

#include "diagnose/evidence/evidence.h"

/* An upper bound, where the share could not be counted. NaN if nothing was read. */
double losses_most_ratio(const struct evidence *evidence, enum direction direction);

/* The same with the packets that only came late, which hold a request up alike. */
double losses_hole_ratio(const struct evidence *evidence, enum direction direction);

/* Needs the queues to have been measured. */
void losses_classify(struct evidence *evidence);

#endif
