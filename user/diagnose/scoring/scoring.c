#include "diagnose/scoring/scoring.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "diagnose/cause.h"
#include "diagnose/queue.h"
#include "diagnose/scoring/black_hole.h"

void scoring_idle(struct run_record *run)
{
    struct score idle = score_probes(run->idle_probes.items, run->idle_probes.len, ALL_TIME, 100);
    run->idle_latency_ms = idle.metrics[METRIC_TCP_F].median_ms;
    run->idle_tls_ms = idle.metrics[METRIC_TLS_F].median_ms;
    run->idle_http_ms = idle.metrics[METRIC_HTTP_F].median_ms;
    run->idle_min_ms = run->server_trace.idle_qdisc_ms = NAN;
    VEC_FOR_EACH (probe, &run->idle_probes) {
        run->idle_min_ms = fmin(run->idle_min_ms, probe->tcp_ms);
        if (served_total_ms(probe->served_ms) <= probe->http_ms)
            run->server_trace.idle_qdisc_ms =
                fmin(run->server_trace.idle_qdisc_ms, probe->served_ms[SERVED_QDISC]);
    }
}

/* A score counts only for the time in which the link was loaded. */
static size_t scored_intervals(const struct run_record *run, const struct phase_record *phase)
{
    return run->error.kind == ERROR_LOAD || run->error.kind == ERROR_HTTP
               ? 0
               : rpm_loaded_intervals(&phase->algorithm);
}

/* New connections can keep some data moving while the server has abandoned all the older ones. */
static bool load_was_on(struct run_record *run, const struct phase_record *phase)
{
    size_t answered[LANE_COUNT] = {0}, unloaded[LANE_COUNT] = {0};
    VEC_FOR_EACH (probe, &phase->probes) {
        bool counts = probe_counts(probe, phase->result.window);
        answered[probe->lane] += counts;
        unloaded[probe->lane] += counts && probe->unloaded;
    }
    bool down = 2 * unloaded[LANE_SELF_DOWN] > answered[LANE_SELF_DOWN],
         up = 2 * unloaded[LANE_SELF_UP] > answered[LANE_SELF_UP];
    if ((down || up) && !run->error.kind)
        error_set(&run->error, ERROR_LOAD,
                  "the server stopped %s on most connections, so the link was not loaded",
                  down ? "sending the download" : "reading the upload");
    return !down && !up;
}

static void explain_missing_rpm(struct phase_record *phase, size_t intervals)
{
    const struct score *score = &phase->result.score;
    if (!isnan(score->rpm))
        phase->rpm_reason[0] = '\0';
    else if (intervals == 0)
        TEXT_COPY(phase->rpm_reason, "the link was not kept loaded");
    else if (isnan(score->foreign_rpm))
        TEXT_COPY(phase->rpm_reason, "no foreign probe finished");
    else if (phase->result.starvation.overtaken)
        starvation_explain(&phase->result.starvation, phase->rpm_reason, sizeof(phase->rpm_reason));
    else if (!phase->rpm_reason[0])
        TEXT_COPY(phase->rpm_reason, "no self probe finished");
}

static void break_down(struct phase_record *phase)
{
    for (int lane = 0; lane < LANE_COUNT; lane++)
        phase->lanes[lane] =
            breakdown_of(phase->probes.items, phase->probes.len, phase->result.window, lane);
}

static void withdraw(struct phase_record *phase)
{
    phase->result = rpm_result(&phase->algorithm, 0, phase->probes.items, phase->probes.len);
    explain_missing_rpm(phase, 0);
    break_down(phase);
}

void scoring_sum_up(const struct run_record *run, struct phase_record *phase)
{
    double sent = 0, resent = 0;
    phase->base_rtt_ms = fmin(run->idle_min_ms, record_least_socket_rtt_ms(phase));
    for (size_t i = 0; i < phase->sockets.len; i++) {
        const struct socket_facts *facts = &phase->sockets.items[i].facts;
        sent += (double)facts->data_packets_sent;
        resent += (double)(facts->retransmits - facts->duplicates);
    }
    phase->retransmitted = resent;
    phase->retransmitted_share = sent > 0 ? resent / sent : NAN;
    break_down(phase);
}

static void name_qdisc(const struct route *route, struct phase_record *phase)
{
    struct queue queue = queue_busiest(route, &phase->qdiscs, false);
    const char *traced = "";
    VEC_FOR_EACH (socket, &phase->sockets)
        if (*socket->facts.qdisc)
            traced = socket->facts.qdisc;
    /* eBPF also sees a qdisc that the route does not show, such as that of a container's host. */
    bool ours = queue_held_packets(queue) && queue_device(queue)->role != ROLE_POSSIBLE;
    if (queue.qdisc && (ours || !*traced || strcmp(traced, queue_outermost_kind(queue)) == 0)) {
        TEXT_COPY(phase->qdisc, queue_outermost_kind(queue));
        TEXT_COPY(phase->qdisc_leaf, queue_innermost_kind(queue));
        TEXT_COPY(phase->qdisc_device, queue_device(queue)->name);
    } else {
        bool none = !*traced && route->count && phase->qdiscs.now_ns;
        TEXT_COPY(phase->qdisc, none ? "noqueue" : traced);
    }
}

void scoring_phase(struct run_record *run, struct phase_record *phase)
{
    size_t intervals = scored_intervals(run, phase);
    phase->result =
        rpm_result(&phase->algorithm, intervals, phase->probes.items, phase->probes.len);
    if (!load_was_on(run, phase)) {
        intervals = 0;
        phase->result = rpm_result(&phase->algorithm, 0, phase->probes.items, phase->probes.len);
    }
    phase->error = run->error.kind;
    if (record_why_cut(run, phase) && isnan(phase->result.score.rpm) &&
        !(intervals && *phase->rpm_reason))
        snprintf(phase->rpm_reason, sizeof(phase->rpm_reason), "%s before enough probes had ended",
                 record_why_cut(run, phase));
    else
        explain_missing_rpm(phase, intervals);
    scoring_sum_up(run, phase);
    name_qdisc(&run->path.route, phase);
}

void scoring_fail_black_holes(struct run_record *run)
{
    for (size_t i = 0; i < run->phase_count && run->error.kind != ERROR_INTERRUPTED; i++) {
        int direction = black_hole_direction(run, &run->phases[i]);
        if (direction == NO_DIRECTION)
            continue;
        error_set(&run->error, run->error.kind ?: ERROR_LOAD,
                  "full-sized packets vanish%s (an MTU black hole): turn on MSS clamping on the "
                  "router, or lower the MTU",
                  cause_direction_text(direction));
        run->phases[i].error = run->error.kind;
        withdraw(&run->phases[i]);
    }
}
