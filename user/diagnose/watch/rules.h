/* Findings for other programs' sockets: the causes, thresholds and cures of a run's. */
#ifndef NQ_DIAGNOSE_WATCH_RULES_H
#define NQ_DIAGNOSE_WATCH_RULES_H

#include "diagnose/cause.h"
#include "diagnose/queue.h"
#include "diagnose/watch/socket.h"

#define WATCH_RULES 7

/* What one rule has found among a program's sockets. */
struct charge {
    double sockets, samples, bytes, byte_ms;
    bool stuck; /* some of it is in waits that have not ended */
    double worst_byte_ms;
    struct watched_socket *worst; /* which the finding describes */
};

/* Holds the socket to each rule. False without memory. */
bool charges_enter(struct charge charges[WATCH_RULES], const struct watched_socket *socket);

void charges_free(struct charge charges[WATCH_RULES]);

/*
 * Words the finding of one rule, if there is evidence enough. `queue` is the qdisc that the worst
 * socket's packets pass, or none.
 */
bool charge_describe(const struct charge charges[WATCH_RULES], int rule, struct queue queue,
                     struct cause *cause);

#endif
