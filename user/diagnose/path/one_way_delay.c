#include "diagnose/path/one_way_delay.h"

#include <math.h>

#include "base/stats.h"
#include "diagnose/evidence/figures.h"
#include "diagnose/path/drift.h"

#define ROUNDING_MS 0.01
#define MOST_IDLE_PROBES 32

static const char no_ebpf[] = "reading TCP timestamps needs eBPF, and the server gives no clock "
                              "of its own, as nqtrace's does",
                  no_timestamps[] = "the server sends no TCP timestamps, and gives no clock of its "
                                    "own, as nqtrace's does",
                  timestamps_ended[] = "the connection that was timed ended, or the server's TCP "
                                       "timestamps do not tick at a known rate",
                  unknown_tick[] = "the server's TCP timestamps do not tick at a known rate",
                  false_clock[] = "the server's clock does not agree with the round trips",
                  few_readings[] = "too few probes were answered promptly and by the same clock, "
                                   "as on a slow link, or behind a proxy or a load balancer",
                  two_routes[] = "connections take different routes, so their times on the way "
                                 "down cannot be compared",
                  drifted[] = "the two clocks may have drifted too far apart: try a shorter test",
                  no_memory[] = "out of memory";

/* One clock's readings, and what is known of the window from them. */
struct timing {
    struct one_way_samples samples;
    int64_t origin_ns;
    size_t count;          /* in the window */
    double age_s, down_ms; /* their means */
    double ups, up_ms;     /* how many have the delay up too, and its mean */
    bool whole;            /* memory did not run out */
};

static struct one_way_delay unknown(const char *reason)
{
    return (struct one_way_delay){.down_ms = NAN, .reason = reason};
}

static void note(struct timing *timing, struct window window, int64_t at_ns,
                 const double ms[DIRECTIONS])
{
    struct one_way_sample sample = {ns_to_s(at_ns - timing->origin_ns),
                                    {ms[DIRECTION_DOWN], ms[DIRECTION_UP]}};
    if (at_ns > window.end_ns)
        return;
    timing->whole &= VEC_PUSH(&timing->samples.list, sample);
    if (at_ns <= window.start_ns)
        return;
    timing->count++;
    timing->age_s += (sample.age_s - timing->age_s) / (double)timing->count;
    timing->down_ms += (ms[DIRECTION_DOWN] - timing->down_ms) / (double)timing->count;
    if (isnan(ms[DIRECTION_UP]))
        return;
    timing->ups++;
    timing->up_ms += (ms[DIRECTION_UP] - timing->up_ms) / timing->ups;
}

static double drift_of(const struct timing *timing)
{
    return timing->age_s > LEAST_DRIFT_AGE_S ? drift_find(&timing->samples) : NAN;
}

/*
 * No queue is shorter than none, so a clock that says so of either direction is not what it seems.
 */
static struct one_way_delay check(const struct timing *timing, double drift, double down_ms,
                                  double all_ms, const char *if_false)
{
    double drifted_ms = isnan(drift) ? 0 : drift * timing->age_s,
           doubt_ms = isnan(drift) ? DRIFT_LIKELY_MS_PER_S * timing->age_s : 0,
           up_ms = timing->up_ms + drifted_ms - timing->samples.empty_ms[DIRECTION_UP],
           slack_ms = LONGEST_TICK_MS + 2 * zero_if_unseen(timing->samples.jitter_ms) + doubt_ms;
    if (!timing->whole)
        return unknown(no_memory);
    if (down_ms < -slack_ms || (timing->ups > 0 && up_ms < -slack_ms) ||
        down_ms > 2 * all_ms + SAMPLING_ERROR_MS + doubt_ms)
        return unknown(if_false);
    if (doubt_ms >
        fmax(ONE_WAY_TOLERANCE_MS, ONE_WAY_TOLERANCE_SHARE * fmin(down_ms, all_ms - down_ms)))
        return unknown(drifted);
    return (struct one_way_delay){.down_ms = down_ms};
}

/*
 * A reading implies the least delay down so far. Drift is taken out as of when each was first seen.
 */
static double empty_down_ms(const struct phase_record *phase, double drift)
{
    double ms = NAN, before_ms = INFINITY;
    VEC_FOR_EACH (reading, &phase->flow.readings) {
        double least_ms = reading->one_way_ms[DIRECTION_DOWN] - reading->one_way_rise_ms;
        if (!reading->has_one_way || !(least_ms < before_ms - ROUNDING_MS))
            continue;
        before_ms = least_ms;
        ms = fmin(ms, least_ms - drift * ns_to_s(reading->at_ns - phase->algorithm.start_ns));
    }
    return ms;
}

static void set_empty(struct timing *timing, double down_ms, double round_trip_ms)
{
    timing->samples.empty_ms[DIRECTION_DOWN] = down_ms;
    timing->samples.empty_ms[DIRECTION_UP] = round_trip_ms - down_ms;
}

/* The downlink is timed against its least, so it holds its half of the idle jitter too. */
static struct one_way_delay by_timestamps(const struct phase_record *phase,
                                          const struct baseline *idle, double all_ms,
                                          struct timing *timing)
{
    double above_least_ms = flow_during(&phase->flow, phase->result.window).one_way_rise_ms;
    struct flow_reading whole = flow_during(&phase->flow, ALL_TIME);
    VEC_FOR_EACH (reading, &phase->flow.readings)
        if (reading->has_one_way)
            note(timing, phase->result.window, reading->at_ns, reading->one_way_ms);
    if (!timing->count)
        return unknown(!isnan(whole.one_way_rise_ms)             ? timestamps_ended
                       : isnan(whole.counts[FLOW_MISSING_BYTES]) ? no_ebpf
                                                                 : no_timestamps);
    /* Drift can lower the least, but never past what it would have taken off at its fastest. */
    set_empty(timing, empty_down_ms(phase, -DRIFT_MOST_MS_PER_S), idle->least_ms);
    double drift = drift_of(timing), taken = isnan(drift) ? 0 : drift,
           empty_ms = empty_down_ms(phase, taken);
    if (isnan(empty_ms))
        return unknown(timestamps_ended);
    if (!isnan(drift) || isnan(above_least_ms))
        above_least_ms = timing->down_ms - taken * timing->age_s - empty_ms;
    return check(timing, drift, above_least_ms - idle->one_way_rise_ms, all_ms, unknown_tick);
}

/*
 * A resend, a busy server or a proxy makes an answer later than the network explains, and there is
 * no telling in which direction. What the idle probes took beyond the network is in their one-way
 * delays too.
 */
static bool was_prompt(const struct probe *probe, const struct baseline *idle)
{
    double network_ms = probe->stages_ms[VIEW_MAIN][STAGE_NETWORK] +
                        zero_if_unseen(probe->ingress_ms) + zero_if_unseen(probe->server_queue_ms),
           beyond_ms =
               probe->one_way_ms[DIRECTION_DOWN] + probe->one_way_ms[DIRECTION_UP] - network_ms;
    return probe->outcome == PROBE_OK &&
           beyond_ms <= ONE_WAY_TOLERANCE_MS + at_least(0, idle->http_beyond_ms);
}

static size_t read_idle(const struct run_record *run, double one_way_delays_ms[MOST_IDLE_PROBES])
{
    size_t count = 0;
    VEC_FOR_EACH (probe, &run->idle_probes)
        if (!isnan(probe->one_way_ms[DIRECTION_DOWN]) && count < MOST_IDLE_PROBES)
            one_way_delays_ms[count++] = probe->one_way_ms[DIRECTION_DOWN];
    stats_sort(one_way_delays_ms, count);
    return count;
}

/* With no reason either, the server has no clock. */
static struct one_way_delay by_servers_clock(const struct run_record *run,
                                             const struct phase_record *phase,
                                             const struct baseline *idle, double all_ms,
                                             struct timing *timing)
{
    double idle_ms[MOST_IDLE_PROBES];
    size_t idle_count = read_idle(run, idle_ms), readings = 0, in_window = 0;
    VEC_FOR_EACH (probe, &phase->probes) {
        if (isnan(probe->one_way_ms[DIRECTION_DOWN]))
            continue;
        readings++;
        in_window += probe_counts(probe, phase->result.window);
        if (was_prompt(probe, idle))
            note(timing, phase->result.window, probe->end_ns, probe->one_way_ms);
    }
    if (!idle_count && !readings)
        return unknown(NULL);
    if (!isnan(idle->longer_route_ms))
        return unknown(two_routes);
    if (idle_count < LEAST_IDLE_CLOCK_READINGS ||
        timing->count < MAX(LEAST_LOADED_CLOCK_READINGS, in_window / 3))
        return unknown(few_readings);
    set_empty(timing, stats_inlier_mean(idle_ms, idle_count), idle->round_trip_ms);
    double drift = drift_of(timing);
    return check(timing, drift,
                 timing->down_ms - (isnan(drift) ? 0 : drift * timing->age_s) -
                     timing->samples.empty_ms[DIRECTION_DOWN],
                 all_ms, false_clock);
}

struct one_way_delay one_way_delay_of(const struct run_record *run,
                                      const struct phase_record *phase, const struct baseline *idle,
                                      double all_ms)
{
    struct timing stamps = {.samples.jitter_ms = idle->jitter_ms,
                            .origin_ns = phase->algorithm.start_ns,
                            .whole = true},
                  clock = stamps;
    clock.origin_ns = run->phases[0].algorithm.start_ns; /* the idle probes came just before */
    struct one_way_delay one_way = by_timestamps(phase, idle, all_ms, &stamps);
    one_way.of_load = true;
    if (one_way.reason) {
        struct one_way_delay second = by_servers_clock(run, phase, idle, all_ms, &clock);
        if (second.reason || !isnan(second.down_ms))
            one_way = second;
    }
    VEC_FREE(&stamps.samples.list);
    VEC_FREE(&clock.samples.list);
    return one_way;
}
