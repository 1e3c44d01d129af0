#include "client/exchange.h"

#include <math.h>
#include <string.h>

#include "client/request.h"
#include "net/clock.h"

/* A report waits behind the load as its response did, and it may be lost once. */
#define REPORT_GRACE_NS NS_PER_S

struct exchange {
    struct response response;
    struct link *link;
    struct event *deadline;
    struct probe_report report;
    exchange_done *done; /* NULL once called */
    exchange_done *tell; /* the same, while the server's report is awaited */
    int64_t submitted_ns;
    uint64_t busy_us, window_limited_us; /* the socket's, when the request was followed */
    double servers_allowance;
};

static struct exchange *exchange_of(struct http_stream *stream)
{
    return CONTAINER_OF(stream, struct exchange, response.stream);
}

static void conclude(struct exchange *exchange, enum probe_outcome outcome)
{
    exchange_done *done = exchange->done;
    struct probe *probe = &exchange->report.probe;
    exchange->done = NULL;
    evtimer_del(exchange->deadline);
    probe->outcome = outcome;
    /* A proxy's ACK does not show that the server has the request. */
    if ((outcome == PROBE_UNFINISHED || exchange->report.error.kind == ERROR_TIMEOUT) &&
        !session_has_proxy(exchange->link->session))
        probe->overtaken = response_overtaken(&exchange->response, exchange->response.request_end,
                                              clock_now_ns() - exchange->submitted_ns);
    if (outcome != PROBE_OK && exchange->response.request_end)
        trace_finish(exchange->link->trace, exchange->response.request_end, 0, NULL);
    if (outcome == PROBE_FAILED)
        probe->end_ns = clock_now_ns();
    if (exchange->report.awaited) {
        exchange->tell = done;
        timer_set(exchange->deadline,
                  REPORT_GRACE_NS + 2 * (probe->end_ns - exchange->submitted_ns));
    }
    done(exchange->link, &exchange->report);
}

static void tell_sequel(struct exchange *exchange)
{
    exchange_done *tell = exchange->tell;
    struct probe_report *report = &exchange->report;
    const struct served *served = &exchange->response.served;
    if (!tell)
        return;
    exchange->tell = NULL;
    evtimer_del(exchange->deadline);
    report->awaited = false;
    report->sequel = true;
    report->misfit =
        served_is_reported(served->ms) && !response_report_is_ours(&exchange->response);
    if (served_is_reported(served->ms) && !report->misfit)
        memcpy(report->probe.served_ms, served->ms, sizeof(served->ms));
    tell(exchange->link, report);
}

/* For a failure already in the report, or a report of the server's that does not come. */
static void give_up(struct exchange *exchange)
{
    struct http_conn *conn = exchange->response.stream.conn;
    http_hold(conn);
    http_cancel(&exchange->response.stream);
    if (exchange->done)
        conclude(exchange, PROBE_FAILED);
    tell_sequel(exchange);
    http_release(conn);
}

static void on_deadline(UNUSED int fd, UNUSED short what, void *context)
{
    struct exchange *exchange = context;
    if (exchange->done)
        error_set(&exchange->report.error, ERROR_TIMEOUT, "no complete answer in %g s",
                  ns_to_s(exchange->link->patience_ns));
    give_up(exchange);
}

static void note_ahead(struct exchange *exchange, uint64_t request_end)
{
    const struct http_conn *conn = exchange->link->conn;
    struct tcp_info info = http_info(conn);
    exchange->report.probe.ahead[DIRECTION_UP] =
        (struct ahead){(double)(request_end - conn->wire.handed + info.tcpi_notsent_bytes),
                       lowat_allowance(&conn->tuner)};
    exchange->busy_us = info.tcpi_busy_time;
    exchange->window_limited_us = info.tcpi_rwnd_limited;
    exchange->servers_allowance = lowat_allowance(&exchange->link->servers);
}

static void on_marked(struct http_stream *stream, uint64_t offset)
{
    struct exchange *exchange = exchange_of(stream);
    if (!exchange->done)
        return;
    if (exchange->report.probe.lane != LANE_FOREIGN)
        note_ahead(exchange, offset);
    exchange->response.request_end = offset;
    trace_follow(exchange->link->trace, offset);
}

static void on_headers_end(struct http_stream *stream)
{
    struct exchange *exchange = exchange_of(stream);
    if (exchange->done && response_is_final(&exchange->response) &&
        response_check(&exchange->response, &exchange->report.error))
        give_up(exchange);
}

static void note_waits(struct exchange *exchange)
{
    struct probe *probe = &exchange->report.probe;
    const struct timeline *timeline = &exchange->report.timelines[VIEW_MAIN];
    struct tcp_info info = http_info(exchange->link->conn);
    uint64_t busy_us = MAX(info.tcpi_busy_time - exchange->busy_us, 1);
    probe->window_share =
        fmin((double)(info.tcpi_rwnd_limited - exchange->window_limited_us) / (double)busy_us, 1);
    /* The server measures its rate at other instants than we do, so it is allowed twice as much. */
    if (probe->lane == LANE_SELF_DOWN && (timeline->capabilities & SEES_ACKED))
        probe->ahead[DIRECTION_DOWN] = (struct ahead){
            (double)timeline->behind_bytes,
            2 * fmax(exchange->servers_allowance, lowat_allowance(&exchange->link->servers))};
}

/* The instants nearest to the wire that were seen, so that this machine's waits are left out. */
static void note_one_way_delays(struct exchange *exchange)
{
    const struct timeline *timeline = &exchange->report.timelines[VIEW_MAIN];
    if (attribution_is_complete(timeline))
        peer_clock_one_way_delays(&exchange->link->session->clock, exchange->response.clock_us,
                                  timeline->transmitted_ns ?: timeline->handed_ns,
                                  timeline->in_order_ns ?: timeline->read_ns,
                                  exchange->report.probe.one_way_ms);
}

static void enter_passage(struct timeline *timeline, const struct http_stream *stream)
{
    const struct http_passage *passage = &stream->passage;
    struct tcp_info info = http_info(stream->conn);
    timeline->queued_ns = passage->queued_ns;
    timeline->transmitted_ns = passage->transmitted_ns ?: passage->queued_ns;
    timeline->acked_ns = passage->acked_ns;
    timeline->preceded_ns =
        passage->preceded_ns > timeline->transmitted_ns ? passage->preceded_ns : 0;
    timeline->in_order_ns = passage->arrived_ns;
    timeline->behind_bytes = passage->behind_bytes;
    timeline->lossy = passage->lossy;
    timeline->flow_rtt_ns = (info.tcpi_rtt + info.tcpi_rttvar) * NS_PER_US;
    timeline->capabilities =
        SEES_QUEUED | SEES_ACKED | SEES_IN_ORDER | (passage->transmitted_ns ? SEES_TRANSMITTED : 0);
}

/* The response's last byte needed the stream up to `offset`. */
static void stop_clock(struct exchange *exchange, uint64_t offset)
{
    const struct http_stream *stream = &exchange->response.stream;
    struct probe_report *report = &exchange->report;
    report->probe.end_ns = clock_now_ns();
    report->probe.server_shared = exchange->response.shared;
    report->probe.http_ms = ns_to_ms(report->probe.end_ns - exchange->submitted_ns);
    /* Another server's `read` may mean anything. Only ours gives a clock. */
    const struct session *session = exchange->link->session;
    double unread_ms = exchange->response.served.ms[SERVED_READ];
    if (session->clock.first_us && session->options->server_trace &&
        unread_ms <= report->probe.http_ms)
        report->probe.server_unread_ms = unread_ms;
    for (int view = 0; view < VIEW_COUNT; view++)
        report->timelines[view] = (struct timeline){
            .submitted_ns = exchange->submitted_ns,
            .handed_ns = stream->handed_ns,
            .read_ns = stream->conn->wire.last_read.at_ns,
            .parsed_ns = report->probe.end_ns,
        };
    trace_finish(exchange->link->trace, exchange->response.request_end, offset, report->timelines);
    if (stream->passage.arrived_ns)
        enter_passage(&report->timelines[VIEW_MAIN], stream);
    if (report->probe.lane != LANE_FOREIGN)
        note_waits(exchange);
    else
        note_one_way_delays(exchange);
    conclude(exchange, PROBE_OK);
}

static void on_data(struct http_stream *stream, UNUSED const uint8_t *data, UNUSED size_t length)
{
    struct exchange *exchange = exchange_of(stream);
    if (!exchange->done)
        return;
    if (stream->body_received > EXCHANGE_MAX_BYTES) {
        error_set(&exchange->report.error, ERROR_HTTP,
                  "the small object is larger than the limit of %d bytes", EXCHANGE_MAX_BYTES);
        give_up(exchange);
    } else if (response_awaits_report(&exchange->response)) {
        exchange->report.awaited = true;
        stop_clock(exchange, stream->conn->data_offset);
    }
}

static void on_end(struct http_stream *stream, uint64_t offset)
{
    struct exchange *exchange = exchange_of(stream);
    if (exchange->done)
        stop_clock(exchange, offset);
    tell_sequel(exchange);
}

static void exchange_free(struct exchange *exchange)
{
    timer_free(exchange->deadline);
    free(exchange);
}

static void on_close(struct http_stream *stream, enum http_ending ending)
{
    struct exchange *exchange = exchange_of(stream);
    const struct http_conn *conn = stream->conn;
    /* Over QUIC a refusal can overtake the GOAWAY that explains it. */
    if (exchange->done && ending == HTTP_REFUSED &&
        (conn->going_away || !http_uses_kernel_tcp(conn))) {
        conclude(exchange, PROBE_SKIPPED);
    } else if (exchange->done && ending == HTTP_CONNECTION_GONE && !conn->error.kind &&
               !conn->going_away) {
        conclude(exchange, PROBE_UNFINISHED);
    } else if (exchange->done) {
        response_explain_close(&exchange->response, ending, &exchange->report.error);
        conclude(exchange, PROBE_FAILED);
    }
    tell_sequel(exchange);
    exchange_free(exchange);
}

/* A stream that awaits its report must never be what keeps a later probe from being sent. */
static bool may_ask(const struct link *link)
{
    return link->session->asks_server &&
           2 * link->conn->stream_count < MIN(http_stream_limit(link->conn), TRACE_MAX_REQUESTS);
}

bool exchange_has_room(const struct link *link, size_t waiting)
{
    return waiting < TRACE_MAX_REQUESTS && link->conn->stream_count < http_stream_limit(link->conn);
}

void exchange_start(struct link *link, const struct probe_report *report, exchange_done *done)
{
    static const struct http_stream_ops ops = {
        .on_header = response_on_header,
        .on_headers_end = on_headers_end,
        .on_data = on_data,
        .on_end = on_end,
        .on_marked = on_marked,
        .on_close = on_close,
    };
    struct exchange *exchange = malloc(sizeof(*exchange));
    if (exchange) {
        *exchange = (struct exchange){
            .response.stream.ops = &ops, .link = link, .report = *report, .done = done};
        exchange->response.wants_clock =
            report->probe.lane == LANE_FOREIGN && link->session->clock.first_us;
        exchange->response.wants_trace = may_ask(link);
        exchange->deadline = evtimer_new(link->conn->setup.loop->base, on_deadline, exchange);
    }
    if (exchange && exchange->deadline) {
        timer_set(exchange->deadline, link->patience_ns);
        exchange->submitted_ns = clock_now_ns();
        if (report->probe.lane != LANE_FOREIGN)
            exchange->report.probe.start_ns = exchange->submitted_ns;
        if (request_send(link->session, link->conn, &exchange->response, link->url,
                         link->session->config.urls[CONFIG_SMALL].path))
            return;
    }
    if (exchange)
        exchange_free(exchange);
    struct probe_report skipped = *report;
    skipped.probe.outcome = PROBE_SKIPPED;
    done(link, &skipped);
}
