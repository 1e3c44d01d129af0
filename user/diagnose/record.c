#include "diagnose/record.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "diagnose/queue.h"

#define CPU_BOUND_SHARE 0.9

void record_free(struct run_record *run)
{
    for (size_t i = 0; i < run->phase_count; i++) {
        struct phase_record *phase = &run->phases[i];
        VEC_FOR_EACH (socket, &phase->sockets) {
            VEC_FREE(&socket->samples);
            VEC_FREE(&socket->server_samples);
        }
        VEC_FREE(&phase->sockets);
        VEC_FREE(&phase->probes);
        VEC_FREE(&phase->flow.readings);
        VEC_FREE(&phase->qdiscs.list);
        l4s_record_free(&phase->l4s);
        rpm_free(&phase->algorithm);
    }
    VEC_FREE(&run->idle_probes);
}

void record_warn(struct run_record *run, const char *format, ...)
{
    if (run->warning_count == RECORD_MAX_WARNINGS)
        return;
    char *text = run->warnings[run->warning_count];
    va_list args;
    va_start(args, format);
    vsnprintf(text, sizeof(run->warnings[0]), format, args);
    va_end(args);
    text_make_printable(text);
    for (size_t i = 0; i < run->warning_count; i++)
        if (strcmp(run->warnings[i], text) == 0)
            return;
    run->warning_count++;
}

void record_raise(struct run_record *run, enum condition condition, const char *format, ...)
{
    if (record_has(run, condition))
        return;
    va_list args;
    va_start(args, format);
    vsnprintf(run->conditions[condition], sizeof(run->conditions[0]), format, args);
    va_end(args);
    record_warn(run, "%s", run->conditions[condition]);
}

static size_t number_of(const struct run_record *run, const struct phase_record *phase)
{
    return phase ? (size_t)(phase - run->phases) + 1 : 0;
}

void record_place(struct run_record *run, enum condition condition,
                  const struct phase_record *phase)
{
    if (!run->condition_phases[condition])
        run->condition_phases[condition] = number_of(run, phase);
}

static bool arose_by(const struct run_record *run, enum condition condition,
                     const struct phase_record *phase)
{
    size_t number = run->condition_phases[condition];
    return number && number <= number_of(run, phase);
}

const char *record_why_cut(const struct run_record *run, const struct phase_record *phase)
{
    return arose_by(run, CONDITION_SUSPENDED, phase)       ? "the test was suspended"
           : arose_by(run, CONDITION_ROUTE_CHANGED, phase) ? "the route changed"
                                                           : NULL;
}

void record_doubt(struct phase_record *phase, enum confidence goodput,
                  enum confidence responsiveness)
{
    phase->result.goodput = MIN(phase->result.goodput, goodput);
    phase->result.responsiveness = MIN(phase->result.responsiveness, responsiveness);
}

bool record_is_cpu_bound(const struct phase_record *phase)
{
    return phase->busiest_thread >= CPU_BOUND_SHARE;
}

void record_conclude_idle(struct run_record *run)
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
static size_t scored_intervals(struct run_record *run, const struct phase_record *phase)
{
    size_t loaded = rpm_loaded_intervals(&phase->algorithm);
    if (run->error.kind == ERROR_LOAD || run->error.kind == ERROR_HTTP)
        return 0;
    if (!run->error.kind && loaded && loaded < phase->algorithm.intervals.len)
        record_warn(run,
                    "The load stalled before the phase ended, so the figures stop where it did.");
    return loaded;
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

void record_withdraw(struct phase_record *phase)
{
    phase->result = rpm_result(&phase->algorithm, 0, phase->probes.items, phase->probes.len);
    explain_missing_rpm(phase, 0);
    break_down(phase);
}

/*
 * The kernel times a resend by its echoed timestamp, which can read far too low. So the least round
 * trip of a socket that resent counts only as far as a second one bears it out.
 */
double record_least_socket_rtt_ms(const struct phase_record *phase)
{
    double least_ms = phase->thinned.least_rtt_ms > 0 ? phase->thinned.least_rtt_ms : NAN,
           doubted_ms = NAN;
    VEC_FOR_EACH (socket, &phase->sockets) {
        double ms = socket->facts.min_rtt_ms;
        if (!socket->facts.retransmits) {
            least_ms = fmin(least_ms, ms);
        } else if (!isnan(ms)) {
            least_ms = isnan(doubted_ms) ? least_ms : fmin(least_ms, fmax(doubted_ms, ms));
            doubted_ms = fmin(doubted_ms, ms);
        }
    }
    return least_ms;
}

void record_sum_up(const struct run_record *run, struct phase_record *phase)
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

bool record_lacks_connections(const struct phase_record *phase)
{
    return 2 * phase->connections_open < phase->connections_wanted;
}

static void warn(struct run_record *run, const struct phase_record *phase)
{
    const struct rpm_result *result = &phase->result;
    size_t due = result->finished + result->failed + result->overdue;
    if (record_is_cpu_bound(phase))
        record_warn(
            run,
            "This machine's CPU was the bottleneck, so the figures describe the "
            "client, not the path. Use a faster client, more --threads, or a server without TLS.");
    if (result->failed)
        record_warn(run, "%zu of %zu probes failed and are not in the score. The first: %s.",
                    result->failed, due, phase->first_failure);
    if (record_lacks_connections(phase) && !run->error.kind)
        record_warn(
            run,
            "Only %d of %d load connections opened in time, so the link may not have been full.",
            phase->connections_open, phase->connections_wanted);
    if (20 * result->overdue > due && !isnan(result->score.rpm))
        record_warn(run,
                    "%zu of %zu probes never finished. They are the slowest, so the path is "
                    "worse than its score.",
                    result->overdue, due);
    if (10 * phase->discarded_reports > phase->probes.len + phase->thinned.probes)
        record_warn(run,
                    "%zu of the server's reports do not fit the probes that they came with, and "
                    "were discarded. --server-trace off does without the rest too.",
                    phase->discarded_reports);
    if (result->widened && !isnan(result->score.rpm))
        record_warn(run,
                    "Too few probes finished in the last intervals, so the figures cover %s. A "
                    "longer --id gives a slow link more time.",
                    result->window.start_ns > phase->algorithm.start_ns ? "more of them"
                                                                        : "the whole phase");
}

void record_conclude(struct run_record *run, struct phase_record *phase)
{
    size_t intervals = scored_intervals(run, phase);
    phase->result =
        rpm_result(&phase->algorithm, intervals, phase->probes.items, phase->probes.len);
    if (!load_was_on(run, phase)) {
        intervals = 0;
        phase->result = rpm_result(&phase->algorithm, 0, phase->probes.items, phase->probes.len);
    }
    if (record_lacks_connections(phase))
        phase->result.goodput = MIN(phase->result.goodput, CONFIDENCE_MEDIUM);
    if (run->error.kind && run->error.kind != ERROR_INTERRUPTED)
        phase->result.responsiveness = CONFIDENCE_LOW;
    if (record_why_cut(run, phase) && isnan(phase->result.score.rpm) &&
        !(intervals && *phase->rpm_reason))
        snprintf(phase->rpm_reason, sizeof(phase->rpm_reason), "%s before enough probes had ended",
                 record_why_cut(run, phase));
    else
        explain_missing_rpm(phase, intervals);
    record_sum_up(run, phase);
    name_qdisc(&run->path.route, phase);
    warn(run, phase);
}
