/*
 * Tells a load connection that has died, as when a NAT rebinds or the MTU falls, from one that is
 * only slow. A dead one keeps trying in vain, while new connections show that the path works.
 */
#ifndef NQ_CLIENT_LOAD_STALL_H
#define NQ_CLIENT_LOAD_STALL_H

#include <linux/tcp.h>

#include "rpm/probe.h"

/* The time since a connection last showed life. */
struct stall {
    int64_t since_ns, seen_ns; /* its start, and the last look */
    int64_t rtt_ns;
    unsigned tries;    /* at different times, by either end, and all in vain */
    double loss_ratio; /* of the connection, before the stall */
};

/* Zeroed, but for `quic_download`. */
struct stall_detector {
    bool quic_download;
    struct stall stall;
    unsigned unanswered; /* looks that found more sent, since anything came */
    unsigned holes;      /* looks that found more of the server's packets missing */
    int64_t sent_ns;     /* the last of the former */
    uint64_t payload_bytes, received_bytes; /* these and the rest: at the last look */
    uint32_t packets_in, packets_out, out_of_order;
};

/* Takes a look, some ten times a second. True if the connection has shown life since the last. */
bool stall_update(struct stall_detector *detector, const struct tcp_info *info,
                  uint64_t payload_bytes, int64_t now_ns);

/*
 * The chance that a living connection would have had no answer to its tries, on the path that the
 * foreign probes found meanwhile. 1 unless they show that the path was up.
 */
double stall_chance(const struct stall *stall, const struct probe *probes, size_t count);

/* `chance` is its own, or that of all the stalls that began with it. */
bool stall_is_death(const struct stall *stall, double chance);

bool stall_began_with(const struct stall *stall, const struct stall *other);

/* It began with the stall of one that has been found dead, and has lasted as long. */
bool stall_shares_death(const struct stall *stall, const struct stall *dead);

/* Whether the probe was lost with the connection `socket`, or to what ended that. */
bool stall_took(const struct stall *stall, uint32_t socket, const struct probe *probe);

#endif
