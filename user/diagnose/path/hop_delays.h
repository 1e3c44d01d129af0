/* The delay that load adds, by hop, and where a queue of a given size fits. */
#ifndef NQ_DIAGNOSE_PATH_HOP_DELAYS_H
#define NQ_DIAGNOSE_PATH_HOP_DELAYS_H

#include "diagnose/path/hops.h"

/* Indexed by TTL, up to hops_target_ttl. Index 0 is this machine. */
struct hop_delays {
    double loaded_ms[HOPS_MOST + 2]; /* NaN with too few answers */
    bool slow[HOPS_MOST + 2];        /* it adds more than the hops beyond it do */
    /* What is added from there on, all the way to the target. NaN for a hop that shows nothing. */
    double level_ms[HOPS_MOST + 2];
    int target;
    bool by_handshakes; /* the target's level is TCP's, for want of its own answers */
    const char *doubt;  /* why it cannot place a queue, or NULL */
};

/* The reference samples that the hops' delays are compared with. */
struct hop_delays_reference {
    const struct probe *probes;
    size_t probe_count;
    struct window window;
    double idle_ms;   /* the least handshake */
    double resent_ms; /* one that took longer lost its SYN, and says nothing of the queue */
    double local_ms;  /* the wait in this machine's own queues, which every answer has in it */
    double server_ms; /* the wait in the server's qdisc, which only the target's have */
};

struct hop_delays hop_delays_of(const struct hops *hops,
                                const struct hop_delays_reference *reference);

struct place {
    struct hop_range hop_range;
    double share; /* of the network's whole queue, that the range holds */
};

/*
 * Places two queues, given as shares of the whole, the larger first. A range grows until it can
 * only be that queue's. One that fits nowhere has no range.
 */
void hop_delays_place(const struct hop_delays *delays, const double shares[2],
                      struct place places[2]);

/*
 * For two queues of much the same size: true if two steps fit them so well that they are on two
 * links. The larger step comes first, but which queue is which stays unknown.
 */
bool hop_delays_place_pair(const struct hop_delays *delays, double larger_share,
                           struct place places[2]);

#endif
