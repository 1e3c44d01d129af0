/* Findings for other programs' sockets: the causes, thresholds and cures of a run's. */
#ifndef NQ_DIAGNOSE_WATCH_RULES_H
#define NQ_DIAGNOSE_WATCH_RULES_H

#include "diagnose/cause.h"
#include "diagnose/queue.h"
#include "diagnose/watch/socket.h"

#define WATCH_RULES 7

/* What one rule has found among a program's sockets. */
struct rule_match {
    double sockets, samples, bytes, byte_ms;
    bool stuck; /* some of it is in waits that have not ended */
    double worst_byte_ms;
    struct watched_socket *worst; /* which the finding describes */
};

/* Matches the socket against each rule. False without memory. */
bool rule_matches_enter(struct rule_match matches[WATCH_RULES],
                        const struct watched_socket *socket);

void rule_matches_free(struct rule_match matches[WATCH_RULES]);

/*
 * Words the finding of one rule, if there is evidence enough. `queue` is the qdisc that the worst
 * socket's packets pass, or none.
 */
bool rule_match_describe(const struct rule_match matches[WATCH_RULES], int rule, struct queue queue,
                         struct cause *cause);

#endif
