/*
 * The algorithm of one phase (draft section 5.4): how many connections, how many probes, when
 * goodput and then responsiveness are stable, and with what confidence. The caller has the clock.
 */
#ifndef NQ_RPM_RPM_H
#define NQ_RPM_RPM_H

#include "base/vec.h"
#include "rpm/score.h"
#include "rpm/starvation.h"

#define RPM_MAX_MAD 100
/* With fewer probes of a kind in the last MAD intervals, the whole phase is used. */
#define RPM_LEAST_PROBES 5

/* Section 5.2. tmp, sdt and ptc are percentages. */
struct rpm_params {
    int mad;
    int64_t id_ns;
    double tmp, sdt;
    int inp, inc, mnp;
    double mps, ptc;
};

#define RPM_DEFAULT_PARAMS                                                               \
    {                                                                                    \
        .mad = 4, .id_ns = NS_PER_S, .tmp = 95, .sdt = 5, .inp = 1, .inc = 1, .mnp = 16, \
        .mps = 100, .ptc = 5                                                             \
    }

enum confidence {
    CONFIDENCE_LOW,
    CONFIDENCE_MEDIUM,
    CONFIDENCE_HIGH
};

struct rpm_interval {
    int64_t end_ns;
    uint64_t total_bytes[DIRECTIONS]; /* payload since the phase began */
    int connections;                  /* in each direction */
    double goodput_bps[DIRECTIONS];   /* of this interval alone */
    double average_bps[DIRECTIONS];   /* the draft's moving average */
    double rpm;
    bool enough_probes;
    /* As they stood when the interval ended. */
    enum confidence goodput, responsiveness;
};

struct rpm_phase {
    struct rpm_params params;
    enum direction direction;
    int64_t start_ns;
    VEC(struct rpm_interval) intervals;
    size_t saturated_for;   /* whole intervals of the responsiveness stage */
    struct window excluded; /* the latest time in which load connections were dead; or zero */
    /* A long phase's record is thinned. */
    size_t merged_intervals;  /* old ones that are now part of the next */
    int64_t complete_from_ns; /* only a sample is left of the probes that had ended by then */
};

struct rpm_result {
    struct window window;
    bool widened; /* the window reaches back as far as the probes are complete */
    struct score score;
    struct starvation starvation; /* if any, the score has no figure from self probes */
    double goodput_bps[DIRECTIONS];
    enum confidence goodput, responsiveness;
    size_t finished, failed; /* in the window */
    size_t overdue;          /* unfinished, though old enough to have finished */
};

void rpm_start(struct rpm_phase *phase, const struct rpm_params *params, enum direction direction,
               int64_t now_ns);
void rpm_free(struct rpm_phase *phase);

/* The load connections that each direction should have now. */
int rpm_connections(const struct rpm_phase *phase);

/* Probes a second, both kinds together, that MPS and PTC allow at the goodput so far. */
double rpm_probe_rate(const struct rpm_phase *phase, int64_t now_ns,
                      const uint64_t total_bytes[DIRECTIONS]);

/*
 * Ends an interval. One that is not `whole`, the last of a phase that was cut short, counts
 * for the figures but not for stability. False without memory.
 */
bool rpm_end_interval(struct rpm_phase *phase, int64_t now_ns,
                      const uint64_t total_bytes[DIRECTIONS], bool whole,
                      const struct probe *probes, size_t count);

/* Keeps the first `count`, to which the caller has moved those that stay. Each covers the gap. */
void rpm_merge_intervals(struct rpm_phase *phase, size_t count);

/* When the last interval ended; with none, the start. */
int64_t rpm_end_ns(const struct rpm_phase *phase);

/* Keeps a time out of the figures. The responsiveness stage begins again after it. */
void rpm_exclude(struct rpm_phase *phase, struct window dead);

/* Both stages are stable: the test may stop. */
bool rpm_is_stable(const struct rpm_phase *phase);

/*
 * The number of intervals up to the last one in which every loaded direction moved data, and whose
 * window holds no excluded time.
 */
size_t rpm_loaded_intervals(const struct rpm_phase *phase);

/* The figures as they stood after `intervals` intervals. With 0, all are NaN. */
struct rpm_result rpm_result(const struct rpm_phase *phase, size_t intervals,
                             const struct probe *probes, size_t count);

/* Too many probes failed or never finished for the others to speak for the path. */
bool rpm_misses_probes(const struct rpm_result *result);

extern const char *const confidence_names[];

#endif
