/* Decides which packets of a stream were delivered, marked or lost. No I/O and no clock. */
#ifndef NQ_MBM_RECEIVER_H
#define NQ_MBM_RECEIVER_H

#include "mbm/packet.h"

/* The furthest out of order that a packet can be and still be told from a lost one. */
#define RECEIVER_HISTORY 8192

struct receiver {
    struct feedback totals;
    uint32_t tolerance; /* packets */
    uint32_t round;
    struct {
        int64_t overtaken_ns; /* when it, or a later packet, first arrived */
        bool arrived, ce;
    } history[RECEIVER_HISTORY];
};

/* Section 7.3 tolerates this much reordering, or 1 ms if that is more. */
static inline uint32_t receiver_tolerance(uint32_t window)
{
    return (window + 3) / 4;
}

void receiver_init(struct receiver *receiver, uint32_t window);

/* Takes a DATA or FLUSH packet. */
void receiver_take(struct receiver *receiver, const struct packet *packet, enum ecn_mark mark,
                   int64_t now_ns);

#endif
