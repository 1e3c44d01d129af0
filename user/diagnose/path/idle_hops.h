/* On which link the idle round trip is spent. */
#ifndef NQ_DIAGNOSE_PATH_IDLE_HOPS_H
#define NQ_DIAGNOSE_PATH_IDLE_HOPS_H

#include "diagnose/path/hops.h"

struct idle_place {
    struct hop_range hop_range; /* `to` is 0 if the hops do not narrow it down */
    double ms;                  /* that the range adds; NaN with no range */
};

/*
 * The fewest hops that hold most of `round_trip_ms`, which is TCP's to the target. Delay that does
 * not carry on to the hops beyond is a router's slow answer, and does not count. A range that ends
 * at a target which does not answer says only that no router showed the delay.
 *
 * The hops' `idle_ms` and the round trip may also be what each has grown by since another run.
 */
struct idle_place idle_hops_place(const struct hops *hops, double round_trip_ms);

/*
 * Whether a range is surely past the user's own line. `second_link_ms` is what the link after the
 * first router adds: if that is next to nothing, the second router may be a modem at home.
 */
bool idle_hops_is_beyond_line(struct hop_range hop_range, double second_link_ms);

#endif
