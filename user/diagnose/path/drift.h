/* How fast a peer's clock moves away from ours, told apart from queues that grow or drain. */
#ifndef NQ_DIAGNOSE_PATH_DRIFT_H
#define NQ_DIAGNOSE_PATH_DRIFT_H

#include "base/vec.h"
#include "rpm/probe.h"

/* Two crystals of 100 ppm, and the most that is still taken for drift. */
#define DRIFT_LIKELY_MS_PER_S 0.2
#define DRIFT_MOST_MS_PER_S 0.3

/* Each direction's delay between the two clocks. Either may be NaN. */
struct one_way_sample {
    double age_s;
    double ms[DIRECTIONS];
};

struct one_way_samples {
    VEC(struct one_way_sample) list; /* in any order */
    double empty_ms[DIRECTIONS];     /* at age 0, with no queue */
    double jitter_ms;
    bool exact; /* each is one packet's, to the microsecond, and not a mean or a count of ticks */
};

/* The ms a second that drift adds to the downlink and takes from the uplink. NaN if none shows. */
double drift_find(const struct one_way_samples *samples);

#endif
