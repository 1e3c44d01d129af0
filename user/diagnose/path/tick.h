/* How long one step of a peer's TCP timestamps is. RFC 7323 leaves that to the peer. */
#ifndef NQ_DIAGNOSE_PATH_TICK_H
#define NQ_DIAGNOSE_PATH_TICK_H

#include "base/base.h"

/* What one length of tick makes of the delay down, against the first segment's. */
struct tick_trial {
    int32_t least_us, last_us;
};

/*
 * The index of the first trial that the round trip bears out, after `age_ns` of timing. With none,
 * `before` stays for as long as it is possible; then it is -1.
 */
int tick_choose(const struct tick_trial *trials, int count, int before, int64_t round_trip_us,
                int64_t age_ns);

#endif
