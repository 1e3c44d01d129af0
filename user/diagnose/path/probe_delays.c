#include "diagnose/path/probe_delays.h"

#include <math.h>

#include "base/stats.h"
#include "diagnose/path/drift.h"

#define MOST_DELAYS 512

/* In the order of their probes. */
struct delays {
    double ms[MOST_DELAYS];
    size_t count;
};

static void push(struct delays *delays, double ms)
{
    if (isfinite(ms) && delays->count < MOST_DELAYS)
        delays->ms[delays->count++] = ms;
}

static double percentile(struct delays *delays, double percent)
{
    stats_sort(delays->ms, delays->count);
    return stats_percentile(delays->ms, delays->count, percent);
}

/* Steps from one probe to the next are free of the clocks' drift. A host's pause spoils a few. */
static enum probe_delays compare(struct delays *loaded, struct delays *idle)
{
    if (loaded->count < LEAST_PROBE_DELAYS || idle->count < LEAST_IDLE_CLOCK_READINGS)
        return DELAYS_UNKNOWN;
    struct delays steps = {0};
    for (size_t i = 1; i < loaded->count; i++)
        push(&steps, fabs(loaded->ms[i] - loaded->ms[i - 1]));
    double jitter_ms = percentile(idle, 90) - percentile(idle, 0);
    if (percentile(&steps, 75) > QUEUE_RESOLUTION_MS + jitter_ms)
        return DELAYS_SWINGING;
    return percentile(&steps, 90) <= QUEUE_RESOLUTION_MS + jitter_ms &&
                   percentile(loaded, 50) - percentile(idle, 50) < QUEUE_RESOLUTION_MS
               ? DELAYS_AS_IDLE
               : DELAYS_UNKNOWN;
}

/* On a slow path the window has too few probes, so all of the load before it counts too. */
static struct window span_of(const struct phase_record *phase)
{
    struct window window = phase->result.window;
    if (phase->lanes[LANE_FOREIGN].attributed < ENOUGH_PROBE_DELAYS)
        window.start_ns = phase->algorithm.start_ns;
    return window;
}

enum probe_delays probe_delays_one_way(const struct run_record *run,
                                       const struct phase_record *phase,
                                       const struct baseline *idle, enum direction direction)
{
    struct delays unloaded = {0}, loaded = {0};
    if (idle->busy || !isnan(idle->longer_route_ms))
        return DELAYS_UNKNOWN;
    VEC_FOR_EACH (probe, &run->idle_probes) {
        double down_ms = probe->one_way_ms[DIRECTION_DOWN];
        push(&unloaded, direction == DIRECTION_DOWN ? down_ms : probe->http_ms - down_ms);
    }
    VEC_FOR_EACH (probe, &phase->probes) {
        /* A wait in either host, or for a resend, is in one of the two delays too. */
        double beyond_ms = probe->one_way_ms[DIRECTION_DOWN] + probe->one_way_ms[DIRECTION_UP] -
                           probe->stages_ms[VIEW_MAIN][STAGE_NETWORK];
        if (probe_counts(probe, span_of(phase)) && !probe->lossy && beyond_ms < QUEUE_RESOLUTION_MS)
            push(&loaded, probe->one_way_ms[direction]);
    }
    enum probe_delays delays = compare(&loaded, &unloaded);
    /* In time the two clocks' drift could cancel a queue that stands. */
    double age_s = ns_to_s(phase->result.window.end_ns - run->phases[0].algorithm.start_ns);
    return delays == DELAYS_AS_IDLE && DRIFT_LIKELY_MS_PER_S * age_s > ONE_WAY_TOLERANCE_MS
               ? DELAYS_UNKNOWN
               : delays;
}

enum probe_delays probe_delays_round_trip(const struct run_record *run,
                                          const struct phase_record *phase,
                                          const struct baseline *idle)
{
    struct delays unloaded = {0}, loaded = {0};
    if (idle->busy || !isnan(idle->longer_route_ms))
        return DELAYS_UNKNOWN;
    VEC_FOR_EACH (probe, &run->idle_probes)
        if (probe->tcp_ms < idle->least_ms + SYN_RESENT_MS)
            push(&unloaded, probe->tcp_ms);
    VEC_FOR_EACH (probe, &phase->probes) {
        double ms = probe->stages_ms[VIEW_MAIN][STAGE_NETWORK];
        /* One that is later by a time-out lost its ACK. */
        if (probe_counts(probe, span_of(phase)) && !probe->lossy &&
            ms < idle->round_trip_ms + LEAST_RTO_MS)
            push(&loaded, ms);
    }
    return compare(&loaded, &unloaded);
}
