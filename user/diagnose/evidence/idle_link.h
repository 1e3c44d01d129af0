/* The link on which the idle round trip is spent, and what this run shows of it. */
#ifndef NQ_DIAGNOSE_EVIDENCE_IDLE_LINK_H
#define NQ_DIAGNOSE_EVIDENCE_IDLE_LINK_H

#include "diagnose/evidence/evidence.h"
#include "diagnose/path/idle_hops.h"

struct idle_link {
    struct idle_place place;
    bool beyond_line; /* so no shaper of the user's can reach it */
    /*
     * Its delay is a queue that other traffic keeps up: it was there before the load and stayed,
     * yet was seen to be shorter, and the load adds nothing on the links before it.
     */
    bool kept_full;
};

struct idle_link idle_link_of(const struct evidence *evidence);

#endif
