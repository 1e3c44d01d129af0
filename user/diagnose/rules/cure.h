/* The cure for a deep queue, with its numbers: which box, which direction, and what rate. */
#ifndef NQ_DIAGNOSE_RULES_CURE_H
#define NQ_DIAGNOSE_RULES_CURE_H

#include "diagnose/evidence/evidence.h"

/* What the bottleneck carried, in Ethernet frames. NaN unless a queue shows that it was full. */
double cure_link_bps(const struct evidence *evidence, enum direction direction);

/* What the other direction's ACKs put on the link in `direction`. NaN unless both are loaded. */
double cure_ack_bps(const struct evidence *evidence, enum direction direction);

/* The rate to give a shaper before a link of `link_bps`. NaN where no fixed rate would do. */
double cure_shaper_bps(const struct evidence *evidence, enum direction direction, double link_bps);

/* The one that the findings' advice gives for the network's bottleneck, or NaN. */
double cure_shape_bps(const struct evidence *evidence, const struct causes *causes,
                      enum direction direction);

/* For a finding of bufferbloat in a plain FIFO, once it has been placed. */
void cure_advise(const struct evidence *evidence, struct cause *cause);

/* A host's queues that were not seen count as network. It says so, where there may be one. */
void cure_advise_medium(const struct evidence *evidence, struct cause *cause);

#endif
