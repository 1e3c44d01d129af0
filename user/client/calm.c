#include "client/calm.h"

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
    struct calm *calm;
    bool open, ready, counting;
    uint32_t waiting, disordered;
    struct tcp_info start;
};

struct calm {
    struct calm_record *record;
    struct line lines[MOST_CONNECTIONS];
    size_t count, turn, opening, waiting;
    VEC(double) round_trips_ms;
    double transits_ms[MOST_CONNECTIONS];
    size_t transits;
    bool opened, answered;
};

static struct line *line_of(struct link *link)
{
    return CONTAINER_OF(link, struct line, link);
}

static void end_opening(struct calm *calm)
{
    calm->opened = --calm->opening == 0;
}

static void on_settings(struct http_conn *conn)
{
    struct line *line = line_of(conn->setup.owner);
    if (line->ready)
        return;
    line->ready = true;
    link_established(&line->link);
    end_opening(line->calm);
}

static void on_close(struct http_conn *conn, UNUSED const struct error *err)
{
    struct line *line = line_of(conn->setup.owner);
    struct calm_record *record = line->calm->record;
    struct tcp_info info = http_info(conn), *start = &line->start;
    if (line->counting) {
        struct path_news news = trace_path(line->link.trace, &info);
        double transit_ms = news.down_lag_ms - news.least_lag_ms;
        if (!isnan(transit_ms))
            line->calm->transits_ms[line->calm->transits++] = fmax(transit_ms, 0);
        double resent = info.tcpi_total_retrans - start->tcpi_total_retrans,
               needless = info.tcpi_dsack_dups - start->tcpi_dsack_dups;
        record->packets[DIRECTION_UP] += info.tcpi_data_segs_out - start->tcpi_data_segs_out;
        record->packets[DIRECTION_DOWN] += info.tcpi_data_segs_in - start->tcpi_data_segs_in;
        record->lost[DIRECTION_UP] += fmax(resent - needless, 0);
    }
    if (!line->ready)
        end_opening(line->calm);
    link_finish(&line->link);
    line->open = line->ready = false;
}

/* The responses behind one gap all end in the same read, so each gap is counted once. */
static void on_done(struct link *link, const struct probe_report *report)
{
    struct line *line = line_of(link);
    struct calm *calm = line->calm;
    const struct timeline *timeline = &report->timelines[VIEW_MAIN];
    line->waiting--;
    calm->answered = --calm->waiting == 0;
    if (report->probe.outcome != PROBE_OK)
        return;
    struct tcp_info info = http_info(link->conn);
    bool gap = info.tcpi_rcv_ooopack != line->disordered;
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
    calm->record->lost[DIRECTION_DOWN] +=
        gap && report->probe.http_ms > 1.75 * info.tcpi_min_rtt / 1e3;
    if (gap || timeline->lossy || timeline->retransmitted_ns || !(timeline->sight & SEES_ACKED) ||
        !timeline->transmitted_ns || !attribution_is_complete(timeline))
        return;
    (void)VEC_PUSH(&calm->round_trips_ms, ns_to_ms(timeline->acked_ns - timeline->transmitted_ns));
}

static void ask(struct calm *calm)
{
    struct line *line = &calm->lines[calm->turn++ % calm->count];
    if (!line->ready || !exchange_has_room(&line->link, line->waiting))
        return;
    line->waiting++;
    calm->waiting++;
    calm->answered = false;
    exchange_start(&line->link,
                   &(struct probe_report){.probe = probe_make(LANE_FOREIGN, 0, clock_now_ns())},
                   on_done);
}

static void open_lines(struct calm *calm, struct session *session)
{
    static const struct http_conn_ops ops = {
        .on_connected = link_on_connected,
        .on_settings = on_settings,
        .on_wake = link_on_wake,
        .on_read = link_on_read,
        .on_close = on_close,
    };
    struct error ignored; /* the test itself is complete */
    calm->opening = calm->count;
    for (struct line *line = calm->lines; line < calm->lines + calm->count; line++) {
        *line = (struct line){.calm = calm, .open = true};
        if (link_open(&line->link, session, session->loop, CONFIG_SMALL, &ops,
                      session->options->connect.timeout_ns, &ignored) == 0)
            continue;
        line->open = false;
        end_opening(calm);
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
        struct flow_reading stretch = flow_during(&phase->flow, result->window);
        int64_t phase_ns = result->window.end_ns - phase->algorithm.start_ns;
        if (phase_ns >= LEAST_PHASE_NS && loss_is_notable(&stretch))
            span_ns = MAX(span_ns, MIN(phase_ns / 3, LONGEST_NS));
        for (int d = 0; d < DIRECTIONS; d++)
            *per_second = fmin(*per_second, result->goodput_bps[d] * SHARE_OF_LINK / EXCHANGE_BITS);
    }
    *per_second = fmax(*per_second, fmin(run->settings.params.mps, REQUESTS_A_CONNECTION));
    return span_ns;
}

void calm_measure(struct session *session, const struct observer *observer, struct run_record *run)
{
    double per_second;
    int64_t span_ns = plan(run, &per_second);
    /* Only in one byte stream does a later request show which way an earlier one was lost. */
    if (!span_ns || !session_capabilities(session)->head_of_line_blocking ||
        session_is_spent(session))
        return;
    if (continuity_lost_ns(&session->continuity))
        return;
    struct calm_record unmeasured = run->calm;
    struct calm calm = {
        .record = &run->calm,
        .count = (size_t)CLAMP(per_second / REQUESTS_A_CONNECTION, 1, MOST_CONNECTIONS),
    };
    const bool never = false;
    /* A handshake that loses a packet is a second late. Its connection joins in when it can. */
    int64_t patience_ns = (int64_t)(4 * run->idle_latency_ms * NS_PER_MS) + NS_PER_S / 4;
    OBSERVE(observer, on_step, "looking for loss without load");
    session->asks_server = false;                  /* each response is to be one packet */
    linger_silence_all(&session->loop->lingering); /* on a slow link their last data is a load */
    open_lines(&calm, session);
    loop_run_until(session->loop, &calm.opened, clock_now_ns() + patience_ns);
    int64_t gap_ns = (int64_t)(1e9 / per_second), end_ns = clock_now_ns() + span_ns;
    while (clock_now_ns() < end_ns && !session->loop->signal && !session_is_spent(session)) {
        int64_t next_ns = MIN(clock_now_ns() + gap_ns, end_ns);
        if (continuity_lost_ns(&session->continuity))
            break;
        ask(&calm);
        loop_run_until(session->loop, &never, next_ns);
    }
    loop_run_until(session->loop, &calm.answered, clock_now_ns() + patience_ns);
    for (struct line *line = calm.lines; line < calm.lines + calm.count; line++)
        if (line->open)
            http_close(line->link.conn);
    stats_sort(calm.round_trips_ms.items, calm.round_trips_ms.len);
    run->calm.round_trips = (double)calm.round_trips_ms.len;
    run->calm.round_trip_ms = stats_inlier_mean(calm.round_trips_ms.items, calm.round_trips_ms.len);
    run->calm.transit_ms = stats_mean(calm.transits_ms, calm.transits);
    VEC_FREE(&calm.round_trips_ms);
    /* The kernel's counts cannot be divided into before and after. */
    if (continuity_review(&session->continuity)) {
        run->calm = unmeasured;
        continuity_record(&session->continuity, run, NULL);
    }
}
