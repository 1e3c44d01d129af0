#include "diagnose/caveats/rate.h"

#include <math.h>

#include "base/stats.h"

#define ACK_BYTES_A_BYTE (66.0 / 1448)

/*
 * Goodput also falls when the other direction's queue delays the ACKs, but then this direction's
 * own queue drains. A link that has slowed stays full.
 */
static bool stayed_full(const struct run_record *run, const struct phase_record *phase,
                        const struct baseline *idle, enum direction direction, struct window window)
{
    struct flow_reading flow = flow_during(&phase->flow, window);
    struct score score = score_probes(phase->probes.items, phase->probes.len,
                                      (struct window){window.start_ns, window.end_ns}, 100);
    double all_ms = score.metrics[METRIC_TCP_F].median_ms - run->idle_latency_ms;
    double ours_ms = phase->algorithm.direction != DIRECTION_BOTH ? all_ms
                     : direction == DIRECTION_DOWN                ? flow.one_way_rise_ms
                                                                  : all_ms - flow.one_way_rise_ms;
    return ours_ms > fmax(all_ms / 3, 2 + idle->jitter_ms);
}

/* A download's goodput stands still behind a hole and then leaps, while its packets come evenly. */
static double link_bps(const struct phase_record *phase, enum direction direction, size_t index)
{
    const struct rpm_interval *interval = &phase->algorithm.intervals.items[index];
    struct window window = {interval[-1].end_ns, interval->end_ns};
    struct flow_reading part = flow_during(&phase->flow, window),
                        all = flow_during(&phase->flow, ALL_TIME);
    double bits = 8 * all.counts[FLOW_RECEIVED_BYTES] * part.counts[FLOW_RECEIVED_DATA] /
                  all.counts[FLOW_RECEIVED_DATA];
    return direction == DIRECTION_DOWN && isfinite(bits)
               ? bits / ns_to_s(window.end_ns - window.start_ns)
               : interval->goodput_bps[direction];
}

static void find_fall(const struct run_record *run, const struct phase_record *phase,
                      const struct baseline *idle, enum direction direction,
                      struct caveats *caveats)
{
    const struct rpm_interval *intervals = phase->algorithm.intervals.items;
    double high_bps = 0, least_bps = INFINITY;
    /* It must hold for two intervals. The first of the phase is the load's own start. */
    size_t count = phase->algorithm.intervals.len;
    for (size_t i = MAX(count, RECORD_RECENT_INTERVALS + 2) - RECORD_RECENT_INTERVALS; i < count;
         i++) {
        double first_bps = link_bps(phase, direction, i - 1),
               second_bps = link_bps(phase, direction, i);
        double acks_bps = ACK_BYTES_A_BYTE * fmax(intervals[i].goodput_bps[!direction], 0);
        struct window both = {intervals[i - 2].end_ns, intervals[i].end_ns};
        if (fmax(first_bps, second_bps) + acks_bps < UNSTEADY_SHARE * high_bps &&
            fmin(first_bps, second_bps) > 0 && stayed_full(run, phase, idle, direction, both))
            least_bps = fmin(least_bps, (first_bps + second_bps) / 2);
        high_bps = fmax(high_bps, fmin(first_bps, second_bps));
    }
    if (isinf(least_bps))
        return;
    caveats_raise(caveats, CONDITION_RATE_UNSTEADY, direction,
                  "The %sload's rate moved between %s and %s while the link stayed full, as on a "
                  "radio or a shared link. The figures hold for their few seconds only: use a "
                  "longer --duration with a larger --mad, or --repeat.",
                  direction_names[direction], units_rate(least_bps).text,
                  units_rate(high_bps).text);
    caveats_cap(caveats, CONFIDENCE_LOW, CONFIDENCE_MEDIUM);
}

/*
 * On a link with a channel each way, one direction gains nothing when the other yields. Here the
 * two rates moved, their sum hardly did, and the link stayed full.
 */
static bool directions_share(const struct run_record *run, const struct phase_record *phase,
                             double *sum_bps)
{
    double bps[DIRECTIONS + 1][RECORD_RECENT_INTERVALS], *sums = bps[DIRECTIONS];
    size_t all = phase->algorithm.intervals.len, count = 0;
    /* The first of the phase is the load's own start. */
    for (size_t i = MAX(all, RECORD_RECENT_INTERVALS + 1) - RECORD_RECENT_INTERVALS; i < all; i++) {
        for (int d = 0; d < DIRECTIONS; d++)
            bps[d][count] = phase->algorithm.intervals.items[i].goodput_bps[d];
        sums[count] = bps[DIRECTION_DOWN][count] + bps[DIRECTION_UP][count];
        count++;
    }
    if (phase->algorithm.direction != DIRECTION_BOTH || count < LEAST_HALF_DUPLEX_INTERVALS ||
        !(phase->result.score.metrics[METRIC_TCP_F].median_ms - run->idle_latency_ms >
          SHORT_QUEUE_MS))
        return false;
    double swing_bps = fmin(stats_deviation(bps[DIRECTION_DOWN], count),
                            stats_deviation(bps[DIRECTION_UP], count));
    bool steady = stats_deviation(sums, count) < HALF_DUPLEX_SUM_SHARE * swing_bps;
    *sum_bps = stats_median(sums, count);
    return steady && swing_bps > HALF_DUPLEX_SWING_SHARE * *sum_bps;
}

/* NaN unless the trial of one download got about what both directions did together. */
static double whole_link_alone_bps(const struct run_record *run, const struct phase_record *phase)
{
    const double *bps = phase->result.goodput_bps;
    double alone_bps = trial_bps_of(&run->trial, DIRECTION_DOWN),
           share = alone_bps / (bps[DIRECTION_DOWN] + bps[DIRECTION_UP]);
    return record_may_be_half_duplex(run, phase) && share >= HALF_DUPLEX_ALONE_SHARE &&
                   share <= 1 / HALF_DUPLEX_ALONE_SHARE
               ? alone_bps
               : NAN;
}

void rule_rate_unsteady(const struct run_record *run, const struct phase_record *phase,
                        const struct baseline *idle, struct caveats *caveats)
{
    /* Within a few round trips, goodput comes in bursts. */
    double round_trip_ms = phase->result.score.metrics[METRIC_TCP_F].median_ms;
    if (phase->error || record_is_cpu_bound(phase) ||
        !(round_trip_ms < ns_to_ms(phase->algorithm.params.id_ns)))
        return;
    double sum_bps, alone_bps = whole_link_alone_bps(run, phase);
    if (!isnan(alone_bps)) {
        warnings_add(&caveats->warnings, HALF_DUPLEX_WARNING,
                     "A download alone got %s, about what both directions got together: they seem "
                     "to share one link, as on a radio. -s measures each alone.",
                     units_rate(alone_bps).text);
        return;
    }
    if (directions_share(run, phase, &sum_bps)) {
        warnings_add(&caveats->warnings, HALF_DUPLEX_WARNING,
                     "Each direction gained what the other lost, at about %s together: they share "
                     "one link, as on a radio. Either alone may get up to that. -s measures it.",
                     units_rate(sum_bps).text);
        return;
    }
    for (int d = 0; d < DIRECTIONS; d++)
        if (direction_has(phase->algorithm.direction, d))
            find_fall(run, phase, idle, d, caveats);
}

void rule_long_round_trip(const struct run_record *run, const struct phase_record *phase,
                          const struct baseline *idle, struct caveats *caveats)
{
    const struct rpm_params *params = &phase->algorithm.params;
    double round_trip_s = idle->round_trip_ms / 1e3,
           judged_s = params->mad * ns_to_s(params->id_ns);
    if (phase->error || !(ROUND_TRIPS_TO_SETTLE * round_trip_s > judged_s))
        return;
    /* The queues lengthen the round trip, and the test needs a few windows to settle. */
    double loaded_s = fmax(phase->result.score.metrics[METRIC_TCP_F].median_ms / 1e3, round_trip_s);
    double id_s = ceil(ROUND_TRIPS_TO_SETTLE * loaded_s / params->mad),
           limit_s = 5 * params->mad * id_s;
    char longer[48] = "";
    if (ns_to_s(run->settings.duration_ns ?: run->settings.time_limit_ns) < limit_s)
        text_append(longer, sizeof(longer), " --%s %.0f",
                    run->settings.duration_ns ? "duration" : "time-limit", limit_s);
    warnings_add(&caveats->warnings, "long_round_trip",
                 "With a round trip of %s, TCP changes its rate too slowly for this test to see it "
                 "settle, so the link may carry more. Give it time: %s--id %.0f%s.",
                 units_ms(idle->round_trip_ms).text,
                 phase->algorithm.direction == DIRECTION_BOTH ? "-s " : "", id_s, longer);
    caveats_cap(caveats, CONFIDENCE_MEDIUM, CONFIDENCE_MEDIUM);
}

/* An upload is timed by its ACKs, which spread out and bunch as the download's queue swings. */
void rule_late_acks(const struct evidence *evidence, struct caveats *caveats)
{
    const struct phase_record *phase = evidence->phase;
    const struct queue_table *queues = &evidence->queues;
    struct window window = phase->result.window;
    double wait_ms =
        queues->undivided ? table_round_trip_ms(queues) : table_one_way_ms(queues, DIRECTION_DOWN);
    if (phase->algorithm.direction != DIRECTION_BOTH ||
        evidence_confidence(evidence).goodput != CONFIDENCE_HIGH ||
        has_flow_queue(evidence, DIRECTION_DOWN) ||
        !(wait_ms > LATE_ACKS_SHARE * ns_to_ms(window.end_ns - window.start_ns)))
        return;
    warnings_add(&caveats->warnings, "late_acks",
                 "The upload is timed by its ACKs, which waited up to %s in a queue. So its rate "
                 "can be a tenth off, and that of one interval far more. -s measures it alone.",
                 units_ms(wait_ms).text);
    caveats_cap(caveats, CONFIDENCE_MEDIUM, CONFIDENCE_HIGH);
}

/* Without an upload, what is resent is the probes' requests. PTC cannot budget for the uplink. */
void rule_crowded_uplink(const struct evidence *evidence, struct caveats *caveats)
{
    const struct direction_evidence *up = &evidence->by_direction[DIRECTION_UP];
    if (!up->loaded && evidence->phase->retransmitted_share > CROWDED_REQUESTS_SHARE &&
        up->loss != LOSS_WITHOUT_LOAD && !caveats_have(evidence->caveats, CONDITION_OUTAGE))
        warnings_add(&caveats->warnings, "crowded_uplink",
                     "The uplink lost requests during the download. If it is slow, ACKs and probes "
                     "filled it, and lowered the figures: %s.",
                     evidence->phase->algorithm.params.mps > 10 ? "try --mps 10"
                                                                : "--direction up gives its rate");
}

struct rate_note rate_note_acks(const struct rpm_result *result, const double ack_bps[DIRECTIONS])
{
    struct rate_note note = {""};
    int d = ack_bps[DIRECTION_UP] > ack_bps[DIRECTION_DOWN] ? DIRECTION_UP : DIRECTION_DOWN;
    if (ack_bps[d] > NOTABLE_ACKS_SHARE * result->goodput_bps[d])
        text_append(
            note.text, sizeof(note.text),
            "the %sload's ACKs take the rest of the %slink, up to %s (-s measures it alone)",
            direction_names[!d], direction_names[d], units_rate(ack_bps[d]).text);
    return note;
}
