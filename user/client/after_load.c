#include "client/after_load.h"

#include <math.h>

#include "base/stats.h"
#include "client/exchange.h"
#include "diagnose/loss.h"
#include "diagnose/stalls/stalls.h"
#include "net/clock.h"

/* One connection's congestion window, shrunk by the very loss, would hold the requests back. */
#define MULTIPLEXED_CONNECTIONS 4
#define MOST_CONNECTIONS 16        /* where each takes one request at a time */
#define REQUESTS_A_CONNECTION 10.0 /* a second, at least: the next one shows that one was lost */
#define MOST_REQUESTS_A_SECOND 100.0
#define LONGEST_NS (3 * NS_PER_S)
#define LONGEST_FOR_STALLS_NS (11 * NS_PER_S) /* which may be ten seconds apart */
#define GLANCE_NS (300 * NS_PER_MS)           /* shows that the queue has gone */
/* For a late packet to follow its resend, and so show that it was not lost. */
#define STRAGGLERS_NS (100 * NS_PER_MS)
#define LEAST_PHASE_NS (4 * NS_PER_S)
/*
 * A request or a response with its headers and an ACK, on the wire; and the link's share for them.
 */
#define EXCHANGE_BITS (300 * 8)
#define SHARE_OF_LINK 0.5

struct line {
    struct link link;
    struct after_load *after_load;
    bool open, ready, counting;
    uint32_t waiting, disordered;
    uint32_t holes, resent_holes, duplicates_before;
    struct tcp_info start;
};

/* For how long to ask. Each of the first three is 0 if the phases gave no such reason. */
struct plan {
    int64_t loss_ns, spikes_ns;
    int64_t queue_ns;  /* at most: only while the queue stands */
    int64_t stalls_ns; /* at most: from when one has been seen, until they recur without load */
    bool stalled;      /* under load */
    double per_second;
};

struct after_load {
    struct after_load_record *record;
    struct plan plan;
    struct line lines[MOST_CONNECTIONS];
    size_t count, turn, opening, waiting;
    double line_gap_ms; /* between the requests on one connection */
    VEC(double) round_trips_ms;
    double rises_ms[MOST_CONNECTIONS];
    size_t rises;
    bool opened, answered;
};

static struct line *line_of(struct link *link)
{
    return CONTAINER_OF(link, struct line, link);
}

static void end_opening(struct after_load *after_load)
{
    after_load->opened = --after_load->opening == 0;
}

static void on_settings(struct http_conn *conn)
{
    struct line *line = line_of(conn->setup.owner);
    if (line->ready)
        return;
    line->ready = true;
    link_established(&line->link);
    end_opening(line->after_load);
}

/* An HTTP/1.1 server says nothing until it is asked. */
static void on_ready(struct http_conn *conn)
{
    if (!http_multiplexes(conn))
        on_settings(conn);
}

static void on_close(struct http_conn *conn, UNUSED const struct error *err)
{
    struct line *line = line_of(conn->setup.owner);
    struct after_load_record *record = line->after_load->record;
    struct tcp_info info = http_info(conn), *start = &line->start;
    if (line->counting) {
        struct path_news news = trace_path(line->link.trace, &info);
        double one_way_rise_ms = news.down_one_way_ms - news.least_one_way_ms;
        if (!isnan(one_way_rise_ms))
            line->after_load->rises_ms[line->after_load->rises++] = fmax(one_way_rise_ms, 0);
        double resent = info.tcpi_total_retrans - start->tcpi_total_retrans,
               needless = info.tcpi_dsack_dups - start->tcpi_dsack_dups;
        record->packets[DIRECTION_UP] += info.tcpi_data_segs_out - start->tcpi_data_segs_out;
        record->packets[DIRECTION_DOWN] += info.tcpi_data_segs_in - start->tcpi_data_segs_in;
        record->lost[DIRECTION_UP] += fmax(resent - needless, 0);
        /* Where a resend was needless, the packet arrives twice. */
        double duplicates = http_duplicates(conn) - line->duplicates_before;
        record->lost[DIRECTION_DOWN] += CLAMP(line->holes - duplicates, 0, line->resent_holes);
    }
    if (!line->ready)
        end_opening(line->after_load);
    link_finish(&line->link);
    line->open = line->ready = false;
}

static double in_server_ms(const struct link *link, const struct probe_report *report)
{
    const struct timeline *timeline = &report->timelines[VIEW_MAIN];
    if (!http_uses_kernel_tcp(link->conn))
        return report->probe.server_unread_ms;
    if (!(timeline->capabilities & SEES_ACKED) || !attribution_is_complete(timeline))
        return NAN;
    int64_t came_ns = timeline->overtaken_ns ?: timeline->in_order_ns ?: timeline->read_ns;
    return ns_to_ms(MAX(came_ns - timeline->acked_ns, 0));
}

/*
 * A resend takes another round trip, and what was only overtaken does not. If a response is one
 * packet, only the next response can reveal its hole.
 */
static double least_resent_ms(const struct line *line, const struct tcp_info *info)
{
    bool single = 2 * (info->tcpi_data_segs_in - line->start.tcpi_data_segs_in) <=
                  3 * (info->tcpi_data_segs_out - line->start.tcpi_data_segs_out);
    return (single ? line->after_load->line_gap_ms : 0) + 1.75 * info->tcpi_min_rtt / 1e3;
}

/* The responses behind one hole all end in the same read, so each hole is counted once. */
static void on_done(struct link *link, const struct probe_report *report)
{
    struct line *line = line_of(link);
    struct after_load *after_load = line->after_load;
    const struct timeline *timeline = &report->timelines[VIEW_MAIN];
    line->waiting--;
    after_load->answered = --after_load->waiting == 0;
    if (report->probe.outcome != PROBE_OK)
        return;
    struct tcp_info info = http_info(link->conn);
    bool hole = info.tcpi_rcv_ooopack != line->disordered;
    line->disordered = info.tcpi_rcv_ooopack;
    struct idle_request *request = &after_load->record->requests.items[report->index];
    request->http_ms = report->probe.http_ms;
    request->in_server_ms = in_server_ms(link, report);
    request->lossy = hole || timeline->lossy || timeline->retransmitted_ns;
    if (!after_load->plan.loss_ns)
        return;
    /*
     * The set-up has been through whatever the load left in the queues, so counting starts after
     * it.
     */
    if (!line->counting) {
        line->counting = true;
        line->start = info;
        line->duplicates_before = http_duplicates(link->conn);
        trace_time_arrivals(link->trace);
        return;
    }
    line->holes += hole;
    line->resent_holes += hole && report->probe.http_ms > least_resent_ms(line, &info);
    if (request->lossy || !(timeline->capabilities & SEES_ACKED) || !timeline->transmitted_ns ||
        !attribution_is_complete(timeline))
        return;
    (void)VEC_PUSH(&after_load->round_trips_ms,
                   ns_to_ms(timeline->acked_ns - timeline->transmitted_ns));
}

static bool has_room(const struct line *line)
{
    return line->ready && exchange_has_room(&line->link, line->waiting);
}

/* A turn with no room is recorded too: it shows that this machine was running. */
static void ask(struct after_load *after_load)
{
    struct after_load_record *record = after_load->record;
    struct line *line = &after_load->lines[after_load->turn++ % after_load->count];
    struct probe_report report = {.index = record->requests.len,
                                  .probe = probe_make(LANE_FOREIGN, 0, clock_now_ns())};
    struct idle_request request = {report.probe.start_ns, NAN, NAN,
                                   .connection = (uint32_t)(line - after_load->lines)};
    if (!VEC_PUSH(&record->requests, request) || !has_room(line))
        return;
    line->waiting++;
    after_load->waiting++;
    after_load->answered = false;
    exchange_start(&line->link, &report, on_done);
}

static void open_lines(struct after_load *after_load, struct session *session)
{
    static const struct http_conn_ops ops = {
        .on_connected = link_on_connected,
        .on_ready = on_ready,
        .on_settings = on_settings,
        .on_wake = link_on_wake,
        .on_read = link_on_read,
        .on_close = on_close,
    };
    struct error ignored; /* the test itself is complete */
    after_load->opening = after_load->count;
    for (struct line *line = after_load->lines; line < after_load->lines + after_load->count;
         line++) {
        *line = (struct line){.after_load = after_load, .open = true};
        if (link_open(&line->link, session, session->loop, CONFIG_SMALL, &ops,
                      session->options->connect.timeout_ns, &ignored) == 0)
            continue;
        line->open = false;
        end_opening(after_load);
    }
}

static struct plan plan_for(const struct run_record *run)
{
    struct plan plan = {.per_second = fmin(run->settings.params.mps, MOST_REQUESTS_A_SECOND)};
    for (const struct phase_record *phase = run->phases; phase < run->phases + run->phase_count;
         phase++) {
        const struct rpm_result *result = &phase->result;
        struct flow_reading span = flow_during(&phase->flow, result->window);
        int64_t phase_ns = result->window.end_ns - phase->algorithm.start_ns,
                usual_ns = MIN(phase_ns / 3, LONGEST_NS);
        for (int d = 0; d < DIRECTIONS; d++)
            plan.per_second =
                fmin(plan.per_second, result->goodput_bps[d] * SHARE_OF_LINK / EXCHANGE_BITS);
        if (phase_ns < LEAST_PHASE_NS)
            continue;
        /* Only in one byte stream does a later request show which way an earlier one was lost. */
        if (run_capabilities(run)->head_of_line_blocking && loss_is_notable(&span))
            plan.loss_ns = MAX(plan.loss_ns, usual_ns);
        /* The load may have taken over a full queue from others, and kept it as it was. */
        if (result->score.metrics[METRIC_TCP_F].median_ms - run->idle_latency_ms > SHORT_QUEUE_MS ||
            (run->idle_latency_ms > SHORT_QUEUE_MS && loss_is_notable(&span)))
            plan.queue_ns = MAX(plan.queue_ns, usual_ns);
        struct stalls stalls = stalls_find(run, phase);
        plan.stalled |= stalls.under_load > 0;
        plan.stalls_ns = MAX(plan.stalls_ns, MIN(phase_ns, LONGEST_FOR_STALLS_NS));
        if (stalls.suspected)
            plan.spikes_ns = MAX(plan.spikes_ns, usual_ns);
        stalls_free(&stalls);
    }
    plan.per_second = fmax(plan.per_second, fmin(run->settings.params.mps, REQUESTS_A_CONNECTION));
    return plan;
}

static bool queue_has_gone(const struct run_record *run)
{
    VEC_FOR_EACH (request, &run->after_load.requests)
        if (request->http_ms - run->idle_http_ms < LEAST_STANDING_QUEUE_MS)
            return true;
    return false;
}

static bool has_seen_enough(const struct plan *plan, const struct run_record *run, int64_t span_ns)
{
    if (span_ns < MAX(MAX(plan->loss_ns, plan->spikes_ns), GLANCE_NS) ||
        (span_ns < plan->queue_ns && !queue_has_gone(run)))
        return false;
    size_t stalls = stalls_without_load(run);
    return span_ns >= plan->stalls_ns || stalls >= LEAST_STALLS || !(stalls || plan->stalled);
}

static bool has_a_line(const struct after_load *after_load)
{
    for (size_t i = 0; i < after_load->count; i++)
        if (after_load->lines[i].open)
            return true;
    return false;
}

static void keep_asking(struct after_load *after_load, struct session *session,
                        const struct run_record *run)
{
    const bool never = false;
    int64_t gap_ns = (int64_t)(1e9 / after_load->plan.per_second), start_ns = clock_now_ns(),
            due_ns = start_ns;
    while (has_a_line(after_load) && !session->loop->signal && !session_is_spent(session) &&
           !continuity_lost_ns(&session->continuity) &&
           !has_seen_enough(&after_load->plan, run, clock_now_ns() - start_ns)) {
        if (clock_now_ns() >= due_ns) {
            due_ns = clock_now_ns() + gap_ns;
            ask(after_load);
        }
        loop_run_until(session->loop, &never,
                       MIN(due_ns, clock_now_ns() + CONTINUITY_REVIEW_GAP_NS));
    }
}

void after_load_measure(struct session *session, const struct observer *observer,
                        struct run_record *run)
{
    struct plan plan = plan_for(run);
    if (!(plan.loss_ns || plan.spikes_ns || plan.queue_ns) || session_is_spent(session) ||
        continuity_lost_ns(&session->continuity))
        return;
    struct after_load_record unmeasured = run->after_load;
    struct after_load after_load = {
        .record = &run->after_load,
        .plan = plan,
        .count =
            session_capabilities(session)->multiplexes
                ? (size_t)CLAMP(plan.per_second / REQUESTS_A_CONNECTION, 1, MULTIPLEXED_CONNECTIONS)
                : (size_t)CLAMP(plan.per_second / 2, 1, MOST_CONNECTIONS),
    };
    after_load.line_gap_ms = 1e3 * (double)after_load.count / plan.per_second;
    /* A handshake that loses a packet is a second late. Its connection joins in when it can. */
    int64_t patience_ns = (int64_t)(4 * run->idle_latency_ms * NS_PER_MS) + NS_PER_S / 4;
    OBSERVE(observer, on_step, "probing without load");
    bool asked_server = session->asks_server;
    session->asks_server = false;                  /* each response is to be one packet */
    linger_silence_all(&session->loop->lingering); /* on a slow link their last data is a load */
    open_lines(&after_load, session);
    loop_run_until(session->loop, &after_load.opened, clock_now_ns() + patience_ns);
    keep_asking(&after_load, session, run);
    loop_run_until(session->loop, &after_load.answered, clock_now_ns() + patience_ns);
    if (plan.loss_ns)
        loop_run_until(session->loop, &(const bool){false}, clock_now_ns() + STRAGGLERS_NS);
    for (struct line *line = after_load.lines; line < after_load.lines + after_load.count; line++)
        if (line->open)
            http_close(line->link.conn);
    session->asks_server = asked_server;
    stats_sort(after_load.round_trips_ms.items, after_load.round_trips_ms.len);
    run->after_load.round_trips = (double)after_load.round_trips_ms.len;
    run->after_load.round_trip_ms =
        stats_inlier_mean(after_load.round_trips_ms.items, after_load.round_trips_ms.len);
    run->after_load.one_way_rise_ms = stats_mean(after_load.rises_ms, after_load.rises);
    VEC_FREE(&after_load.round_trips_ms);
    /* The kernel's counts cannot be divided into before and after. */
    if (continuity_review(&session->continuity)) {
        VEC_FREE(&run->after_load.requests);
        run->after_load = unmeasured;
        continuity_record(&session->continuity, run, NULL);
    }
}
