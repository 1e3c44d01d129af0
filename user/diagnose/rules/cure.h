/* The cure for a deep queue, with its numbers: which box, which direction, and what rate. */
#ifndef NQ_DIAGNOSE_RULES_CURE_H
#define NQ_DIAGNOSE_RULES_CURE_H

#include "diagnose/evidence/evidence.h"

/* What the bottleneck carried, in Ethernet frames. NaN unless a queue shows that it was full. */
double cure_link_bps(const struct evidence *evidence, enum direction direction);

/* The rate to give a shaper. NaN where no fixed rate would do. */
double cure_shape_bps(const struct evidence *evidence, enum direction direction);

/* For a finding of bufferbloat in a plain FIFO, once it has been placed. */
void cure_advise(const struct evidence *evidence, struct cause *cause);

/* Links that hide a queue of this machine's count as network. It says so, where there is one. */
void cure_advise_medium(const struct evidence *evidence, struct cause *cause);

#endif
