#include "diagnose/evidence/gather.h"

#include <math.h>

#include "base/stats.h"
#include "diagnose/evidence/losses.h"
#include "diagnose/evidence/queues/host_queues.h"
#include "diagnose/evidence/queues/queues.h"
#include "diagnose/evidence/queues/tunnel.h"
#include "diagnose/evidence/reordering.h"
#include "diagnose/evidence/spikes.h"
#include "diagnose/evidence/tcp_waits.h"

static void weigh_lanes(struct evidence *evidence)
{
    const struct phase_record *phase = evidence->phase;
    const struct breakdown *lanes = phase->lanes;
    double self = (double)(lanes[LANE_SELF_UP].attributed + lanes[LANE_SELF_DOWN].attributed);
    double kinds = (self > 0) + (lanes[LANE_FOREIGN].attributed > 0);
    VEC_FOR_EACH (probe, &phase->probes)
        if (probe_counts(probe, phase->result.window) && probe->attributed[VIEW_MAIN])
            evidence->idle_ms[probe->lane] +=
                zero_if_unseen(baseline_for(&evidence->idle, phase, probe)) /
                (double)lanes[probe->lane].attributed;
    for (int lane = 0; lane < LANE_COUNT; lane++)
        if (lanes[lane].attributed)
            evidence->weights[lane] =
                (lane == LANE_FOREIGN ? 1 : (double)lanes[lane].attributed / self) / kinds;
}

/*
 * Loss can hide the server's stage of most probes. What the server took is then known from its
 * reports, or else from new connections: but for a download, which may have a backlog there.
 */
static double hidden_recovery_ms(const struct evidence *evidence, enum lane lane)
{
    const struct parts *parts = &evidence->parts;
    double server_ms = lane == LANE_SELF_DOWN ? NAN : parts->ms[LANE_FOREIGN][PART_THINK];
    for (int part = PART_READ; part < PART_COUNT && parts->reported[lane]; part++)
        server_ms = (part == PART_READ ? 0 : server_ms) + zero_if_unseen(parts->ms[lane][part]);
    return zero_if_unseen(at_least(evidence->phase->lanes[lane].loss_or_server_ms - server_ms, 0));
}

/*
 * Under heavy loss a few probes wait for a lost ACK or for one of many resends, which shows as
 * network. A queue delays all alike, so there it is the median of the probes that loss spared,
 * which are the quickest. The rest is loss. A probe's wait in the hosts' queues is only
 * estimated, so the median is taken with it, and the lane's mean of it is then taken off.
 */
static void find_lane_waits(struct evidence *evidence, enum lane lane)
{
    const struct phase_record *phase = evidence->phase;
    const struct breakdown *means = &phase->lanes[lane];
    VEC(double) values = {0};
    double hosts_ms = zero_if_unseen(host_queue_lane_ms(evidence, QUEUE_LOCAL_INGRESS, lane)) +
                      zero_if_unseen(host_queue_lane_ms(evidence, QUEUE_SERVER_EGRESS, lane)),
           mean_ms = means->stages_ms[STAGE_NETWORK] - evidence->idle_ms[lane];
    bool lossy = fmax(losses_hole_ratio(evidence, DIRECTION_DOWN),
                      losses_hole_ratio(evidence, DIRECTION_UP)) >= LOSS_HEAVY_SHARE;
    VEC_FOR_EACH (probe, &phase->probes) {
        if (probe->lane != lane || !probe_counts(probe, phase->result.window))
            continue;
        double ms = probe->stages_ms[VIEW_MAIN][STAGE_NETWORK] + zero_if_unseen(probe->ingress_ms) +
                    zero_if_unseen(probe->server_queue_ms) -
                    baseline_for(&evidence->idle, phase, probe);
        if (!isnan(ms) && !VEC_PUSH(&values, ms))
            break;
    }
    stats_sort(values.items, values.len);
    double spared = 1 - zero_if_unseen(evidence->by_direction[DIRECTION_DOWN].loss_ratio),
           median_ms =
               at_least(stats_percentile(values.items, values.len, 50 * spared) - hosts_ms, 0);
    evidence->lane_spikes_ms[lane] =
        fmin(evidence->spikes.mean_ms, zero_if_unseen(at_least(mean_ms - median_ms, 0)));
    mean_ms -= evidence->lane_spikes_ms[lane];
    evidence->lane_network_ms[lane] = lossy ? at_most(mean_ms, median_ms) : mean_ms;
    evidence->lane_recovery_ms[lane] = zero_if_unseen(means->stages_ms[STAGE_LOSS_RECOVERY]) +
                                       means->unseen_loss_ms + hidden_recovery_ms(evidence, lane) +
                                       zero_if_unseen(mean_ms - evidence->lane_network_ms[lane]);
    VEC_FREE(&values);
}

/*
 * The longer a server thinks, the likelier a response on the load is to meet a loss, which hides
 * its stage. It took at least as long as one on a new connection.
 */
static double hidden_think_ms(const struct evidence *evidence, enum lane lane)
{
    const struct breakdown *means = &evidence->phase->lanes[lane];
    double left_ms = means->total_ms;
    if (!isnan(means->stages_ms[STAGE_SERVER]) || isnan(means->stages_ms[STAGE_NETWORK]) ||
        evidence->parts.reported[lane])
        return 0;
    for (int stage = 0; stage < STAGE_COUNT; stage++)
        left_ms -= zero_if_unseen(means->stages_ms[stage]);
    return zero_if_unseen(at_most(evidence->parts.ms[LANE_FOREIGN][PART_THINK], fmax(left_ms, 0)));
}

/* What a lane does not show adds to `added_ms` alone. */
static void add_lane(struct evidence *evidence, enum lane lane)
{
    const struct breakdown *means = &evidence->phase->lanes[lane];
    const double *parts_ms = evidence->parts.ms[lane];
    double weight = evidence->weights[lane];
    evidence->added_ms += weight * (means->total_ms - evidence->idle_ms[lane]);
    evidence->spikes_ms += weight * evidence->lane_spikes_ms[lane];
    for (int stage = 0; stage < STAGE_COUNT; stage++) {
        double ms = stage == STAGE_NETWORK         ? evidence->lane_network_ms[lane]
                    : stage == STAGE_LOSS_RECOVERY ? evidence->lane_recovery_ms[lane]
                                                   : means->stages_ms[stage];
        evidence->stages_ms[stage] += weight * zero_if_unseen(ms);
    }
    for (int part = 0; part < PART_COUNT; part++) {
        evidence->parts_ms[part] += weight * zero_if_unseen(parts_ms[part]);
        if (part >= PART_READ &&
            isnan(means->stages_ms[STAGE_SERVER])) /* but the server reported */
            evidence->stages_ms[STAGE_SERVER] += weight * zero_if_unseen(parts_ms[part]);
    }
    double think_ms = hidden_think_ms(evidence, lane);
    evidence->parts_ms[PART_THINK] += weight * think_ms;
    evidence->stages_ms[STAGE_SERVER] += weight * (think_ms + means->unseen_server_ms);
    /* The server's time that loss hid divides like the time that was seen. */
    double sending_ms = parts_ms[PART_BACKLOG] + parts_ms[PART_CONGESTION_WINDOW];
    if (!isnan(sending_ms)) {
        double backlog = sending_ms > 0 ? parts_ms[PART_BACKLOG] / sending_ms : 0;
        evidence->parts_ms[PART_BACKLOG] += weight * means->unseen_server_ms * backlog;
        evidence->parts_ms[PART_CONGESTION_WINDOW] +=
            weight * means->unseen_server_ms * (1 - backlog);
    }
}

/* Behind seconds of data hardly a request ends, but the data can be counted. */
static void count_unanswered_backlog(struct evidence *evidence)
{
    evidence->drain_ms =
        8e3 * evidence->flow.excess_bytes / evidence->phase->result.goodput_bps[DIRECTION_UP];
    double weight = evidence->by_direction[DIRECTION_DOWN].loaded ? 0.25 : 0.5,
           more_ms = weight * evidence->drain_ms - evidence->parts_ms[PART_OUR_BACKLOG];
    if (evidence->phase->lanes[LANE_SELF_UP].attributed >= RPM_LEAST_PROBES ||
        evidence->run->settings.lowat.mode == LOWAT_AUTO || !(more_ms > 0 && isfinite(more_ms)))
        return;
    evidence->parts_ms[PART_OUR_BACKLOG] += more_ms;
    evidence->stages_ms[STAGE_SEND_BUFFER] += more_ms;
    evidence->added_ms += more_ms;
}

/* Between one handshake and the next, as RFC 3550 has it for packets. */
static double loaded_jitter_ms(const struct evidence *evidence)
{
    const struct phase_record *phase = evidence->phase;
    double sum_ms = 0, pairs = 0, last_ms = NAN;
    VEC_FOR_EACH (probe, &phase->probes) {
        if (probe->lane != LANE_FOREIGN || !probe_counts(probe, phase->result.window))
            continue;
        double ms = probe->tcp_ms - baseline_for(&evidence->idle, phase, probe);
        if (fabs(ms - last_ms) < SYN_RESENT_MS / 2) {
            sum_ms += fabs(ms - last_ms);
            pairs++;
        }
        last_ms = ms;
    }
    return pairs >= 2 ? sum_ms / pairs : NAN;
}

struct evidence evidence_gather(const struct run_record *run, const struct phase_record *phase,
                                const struct baseline *idle, const struct caveats *caveats,
                                bool outage)
{
    struct evidence evidence = {
        .run = run,
        .phase = phase,
        .caveats = caveats,
        .idle = *idle,
        .outage = outage,
        .harmless_ms = cause_harmless_ms(idle->round_trip_ms),
        .flow = flow_during(&phase->flow, phase->result.window),
        .whole_flow = flow_during(&phase->flow, ALL_TIME),
    };
    VEC_FOR_EACH (interval, &phase->algorithm.intervals)
        if (interval->end_ns <= phase->result.window.end_ns)
            evidence.connections = interval->connections;
    for (int d = 0; d < DIRECTIONS; d++) {
        evidence.by_direction[d].loaded = direction_has(phase->algorithm.direction, d);
        evidence.by_direction[d].loss_ratio = flow_loss_ratio(&evidence.flow, d);
    }
    reordering_find(&evidence);
    evidence.parts = parts_of(phase->probes.items, phase->probes.len, phase->result.window,
                              phase->lanes, losses_hole_ratio(&evidence, DIRECTION_DOWN));
    weigh_lanes(&evidence);
    evidence.spikes = spikes_of(&evidence);
    for (int lane = 0; lane < LANE_COUNT; lane++) {
        find_lane_waits(&evidence, lane);
        if (evidence.weights[lane] > 0)
            add_lane(&evidence, lane);
    }
    evidence.stages_ms[STAGE_NETWORK] = at_least(evidence.stages_ms[STAGE_NETWORK], 0);
    evidence.added_ms = at_least(evidence.added_ms, 0);
    count_unanswered_backlog(&evidence);

    evidence.queues = queues_measure(&evidence);
    evidence.stages_ms[STAGE_NETWORK] = evidence.queues.network_stage_ms;
    losses_classify(&evidence);
    tcp_waits_bound(&evidence);
    tunnel_claim(&evidence);
    evidence.jitter_ms = loaded_jitter_ms(&evidence);
    return evidence;
}
