#include "client/after_load.h"

#include <math.h>

#include "base/stats.h"
#include "client/exchange.h"
#include "diagnose/loss.h"
#include "net/clock.h"

/* One connection's congestion window, shrunk by the very loss, would hold the requests back. */
#define MOST_CONNECTIONS 4
#define REQUESTS_A_CONNECTION 10.0 /* a second, at least: the next one shows that one was lost */
#define MOST_REQUESTS_A_SECOND 100.0
#define LONGEST_NS (3 * NS_PER_S)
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
    struct tcp_info start;
};

struct after_load {
    struct after_load_record *record;
    struct line lines[MOST_CONNECTIONS];
    size_t count, turn, opening, waiting;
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
    }
    if (!line->ready)
        end_opening(line->after_load);
    link_finish(&line->link);
    line->open = line->ready = false;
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
    /*
     * The set-up has been through whatever the load left in the queues, so counting starts after
     * it.
     */
    if (!line->counting) {
        line->counting = true;
        line->start = info;
        trace_time_arrivals(link->trace);
        return;
    }
    /* A resend takes another round trip, and what was only overtaken does not. */
    after_load->record->lost[DIRECTION_DOWN] +=
        hole && report->probe.http_ms > 1.75 * info.tcpi_min_rtt / 1e3;
    if (hole || timeline->lossy || timeline->retransmitted_ns ||
        !(timeline->capabilities & SEES_ACKED) || !timeline->transmitted_ns ||
        !attribution_is_complete(timeline))
        return;
    (void)VEC_PUSH(&after_load->round_trips_ms,
                   ns_to_ms(timeline->acked_ns - timeline->transmitted_ns));
}

static void ask(struct after_load *after_load)
{
    struct line *line = &after_load->lines[after_load->turn++ % after_load->count];
    if (!line->ready || !exchange_has_room(&line->link, line->waiting))
        return;
    line->waiting++;
    after_load->waiting++;
    after_load->answered = false;
    exchange_start(&line->link,
                   &(struct probe_report){.probe = probe_make(LANE_FOREIGN, 0, clock_now_ns())},
                   on_done);
}

static void open_lines(struct after_load *after_load, struct session *session)
{
    static const struct http_conn_ops ops = {
        .on_connected = link_on_connected,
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

/* For how long to ask, and how often. 0 if there is no need, or the test was too short to say. */
static int64_t plan(const struct run_record *run, double *per_second)
{
    int64_t span_ns = 0;
    *per_second = fmin(run->settings.params.mps, MOST_REQUESTS_A_SECOND);
    for (const struct phase_record *phase = run->phases; phase < run->phases + run->phase_count;
         phase++) {
        const struct rpm_result *result = &phase->result;
        struct flow_reading span = flow_during(&phase->flow, result->window);
        int64_t phase_ns = result->window.end_ns - phase->algorithm.start_ns;
        if (phase_ns >= LEAST_PHASE_NS && loss_is_notable(&span))
            span_ns = MAX(span_ns, MIN(phase_ns / 3, LONGEST_NS));
        for (int d = 0; d < DIRECTIONS; d++)
            *per_second = fmin(*per_second, result->goodput_bps[d] * SHARE_OF_LINK / EXCHANGE_BITS);
    }
    *per_second = fmax(*per_second, fmin(run->settings.params.mps, REQUESTS_A_CONNECTION));
    return span_ns;
}

void after_load_measure(struct session *session, const struct observer *observer,
                        struct run_record *run)
{
    double per_second;
    int64_t span_ns = plan(run, &per_second);
    /*
     * Only in one byte stream does a later request show in which direction an earlier one was lost.
     */
    if (!span_ns || !session_capabilities(session)->head_of_line_blocking ||
        session_is_spent(session))
        return;
    if (continuity_lost_ns(&session->continuity))
        return;
    struct after_load_record unmeasured = run->after_load;
    struct after_load after_load = {
        .record = &run->after_load,
        .count = (size_t)CLAMP(per_second / REQUESTS_A_CONNECTION, 1, MOST_CONNECTIONS),
    };
    const bool never = false;
    /* A handshake that loses a packet is a second late. Its connection joins in when it can. */
    int64_t patience_ns = (int64_t)(4 * run->idle_latency_ms * NS_PER_MS) + NS_PER_S / 4;
    OBSERVE(observer, on_step, "looking for loss without load");
    session->asks_server = false;                  /* each response is to be one packet */
    linger_silence_all(&session->loop->lingering); /* on a slow link their last data is a load */
    open_lines(&after_load, session);
    loop_run_until(session->loop, &after_load.opened, clock_now_ns() + patience_ns);
    int64_t gap_ns = (int64_t)(1e9 / per_second), end_ns = clock_now_ns() + span_ns;
    while (clock_now_ns() < end_ns && !session->loop->signal && !session_is_spent(session)) {
        int64_t next_ns = MIN(clock_now_ns() + gap_ns, end_ns);
        if (continuity_lost_ns(&session->continuity))
            break;
        ask(&after_load);
        loop_run_until(session->loop, &never, next_ns);
    }
    loop_run_until(session->loop, &after_load.answered, clock_now_ns() + patience_ns);
    for (struct line *line = after_load.lines; line < after_load.lines + after_load.count; line++)
        if (line->open)
            http_close(line->link.conn);
    stats_sort(after_load.round_trips_ms.items, after_load.round_trips_ms.len);
    run->after_load.round_trips = (double)after_load.round_trips_ms.len;
    run->after_load.round_trip_ms =
        stats_inlier_mean(after_load.round_trips_ms.items, after_load.round_trips_ms.len);
    run->after_load.one_way_rise_ms = stats_mean(after_load.rises_ms, after_load.rises);
    VEC_FREE(&after_load.round_trips_ms);
    /* The kernel's counts cannot be divided into before and after. */
    if (continuity_review(&session->continuity)) {
        run->after_load = unmeasured;
        continuity_record(&session->continuity, run, NULL);
    }
}
