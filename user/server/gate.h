/* Counts open connections, in all and by client, and says whether another may come in. */
#ifndef NQ_SERVER_GATE_H
#define NQ_SERVER_GATE_H

#include "net/address.h"

enum gate_answer {
    GATE_ADMITTED,
    GATE_FULL,
    GATE_CLIENT_FULL
};

/* Its owner fills in the limits, and leaves the rest zero. A client is an IPv4 address or a /64. */
struct gate {
    int most, most_a_client;
    int open;
    void *clients; /* a search tree: no choice of addresses can make it slow */
};

enum gate_answer gate_enter(struct gate *gate, const union address *address);
void gate_leave(struct gate *gate, const union address *address);
void gate_free(struct gate *gate);

#endif
