/* On which link the network's queues are. */
#ifndef NQ_DIAGNOSE_RULES_PLACE_H
#define NQ_DIAGNOSE_RULES_PLACE_H

#include "diagnose/evidence/hop_levels.h"

/* Gives a finding of bufferbloat its range of hops, if the hops show one; otherwise the reason. */
void place_queue(const struct evidence *evidence, struct cause *cause);

/* Such as ", between 192.0.2.1 and the server"; "" for a finding with no range of hops. */
struct place_text {
    char text[4 * HOP_ADDRESS_SIZE + 64];
};

struct place_text place_describe(const struct evidence *evidence, const struct cause *cause);

/* "this machine", "the server" or a router's address. */
const char *place_name(const struct hops *hops, int ttl);

#endif
