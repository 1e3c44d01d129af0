/* When a packet that enters a link comes out of it. No I/O and no clock. */
#ifndef NQ_LAB_DELAY_H
#define NQ_LAB_DELAY_H

#include "base/base.h"

/* One direction. The mean is least_ns, and half of each of the others. */
struct delay {
    int64_t least_ns;
    int64_t jitter_ns; /* the most that is added at random */
    int64_t bunch_ns;  /* packets come out together this often, as a radio sends them; or 0 */
};

/* Zeroed but for `delay`, it is ready. The same times in give the same times out. */
struct delay_state {
    struct delay delay;
    unsigned short seed[3];
    int64_t step;     /* of jitter_ns, in which the last packet came */
    double levels[2]; /* the jitter at that step's start and end, from 0 to 1 */
};

/* `now_ns` must not go back. Then the result does not either: no packet overtakes another. */
int64_t delay_due_ns(struct delay_state *state, int64_t now_ns);

#endif
