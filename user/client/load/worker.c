#include "client/load/worker.h"

#include <errno.h>
#include <math.h>
#include <string.h>

#include "client/load/duplicates.h"
#include "client/load/estimate.h"
#include "client/load/stats_reader.h"
#include "client/load/transfer.h"
#include "net/clock.h"

#define LEAST_STANDSTILL_NS (500 * NS_PER_MS)
#define NUDGE_AFTER_NS NS_PER_S
/* So much can pass in small packets, where no full-sized one does. */
#define OPENING_BYTES 4096
#define KEEP_ALIVE_AFTER_NS (200 * NS_PER_MS)

struct load {
    struct link link;
    struct worker *worker;
    uint32_t id;
    struct transfer_set transfers;
    struct stats_reader stats_reader;
    uint32_t probes;
    bool first, ready, retiring, nudged, kept_alive, dead;
    uint64_t tallied_bytes, window_limited_us;
    double counts[FLOW_COUNTS]; /* as tallied */
    int64_t polled_ns, moved_ns;
    struct stall_detector detector;
    struct connection_state state; /* of the first */
    struct duplicates duplicates;
    struct {
        double counts[FLOW_COUNTS];
        uint32_t retransmits;
    } before_stall;
    LIST_ENTRY(load) siblings;
};

struct worker {
    struct session *session;
    struct loop *loop;
    struct worker_listener listener;
    uint64_t traffic_limit; /* 0 for none, and once it is reported */
    struct transfer_sizes sizes;
    struct tally tally;
    LIST_HEAD(loads, load) loads;
};

struct order {
    uint32_t id;
    enum direction direction;
    bool samples, first;
};

#define TELL(worker, handler, body)                                                            \
    loop_post((worker)->session->loop, (worker)->listener.handler, (worker)->listener.context, \
              body, sizeof(*(body)))

static struct load *load_of(const struct http_conn *conn)
{
    return CONTAINER_OF(conn->setup.owner, struct load, link);
}

static struct load *find(const struct worker *worker, uint32_t id)
{
    struct load *load;
    LIST_FOREACH (load, &worker->loads, siblings)
        if (load->id == id)
            break;
    return load;
}

static void tally_payload(struct load *load, const struct tcp_info *info)
{
    uint64_t bytes = transfer_payload(&load->transfers, info);
    load->worker->tally.payload_bytes[load->transfers.direction] += bytes - load->tallied_bytes;
    load->worker->tally.bulk_bytes[load->transfers.direction] +=
        MAX(bytes, OPENING_BYTES) - MAX(load->tallied_bytes, OPENING_BYTES);
    if (bytes > load->tallied_bytes)
        load->moved_ns = clock_now_ns();
    load->tallied_bytes = bytes;
}

/* TCP reports a duplicate in one ACK only, and discards an ACK that a later one has passed. */
static double needless_resends(const struct load *load, const struct tcp_info *info)
{
    const struct http_conn *conn = load->link.conn;
    if (!info->tcpi_dsack_dups || !http_uses_kernel_tcp(conn))
        return info->tcpi_dsack_dups;
    double heard = fmax((double)info->tcpi_segs_in - http_duplicates(conn), 1);
    return round(info->tcpi_dsack_dups * (info->tcpi_segs_in / heard));
}

static void tally_flow(struct load *load, const struct tcp_info *info)
{
    struct tally *tally = &load->worker->tally;
    const struct http_conn *conn = load->link.conn;
    struct path_news news = trace_path(load->link.trace, info);
    const struct served_socket *reported = &load->stats_reader.last.reported;
    bool up = load->transfers.direction == DIRECTION_UP;
    const double counts[FLOW_COUNTS] = {
        [FLOW_SENT] = info->tcpi_data_segs_out,
        [FLOW_RESENT] = fmax(info->tcpi_total_retrans - needless_resends(load, info), 0),
        [FLOW_RECEIVED] = info->tcpi_segs_in,
        [FLOW_DISORDERED] = info->tcpi_rcv_ooopack,
        [FLOW_RECEIVED_BYTES] = (double)info->tcpi_bytes_received,
        [FLOW_MISSING_BYTES] = fmax(news.missing_bytes, conn->missing_bytes),
        [FLOW_SENT_BYTES] = (double)info->tcpi_bytes_sent,
        [FLOW_SENT_ACKS] = info->tcpi_segs_out - info->tcpi_data_segs_out,
        [FLOW_DELIVERED] = info->tcpi_delivered,
        [FLOW_RECEIVED_DATA] = info->tcpi_data_segs_in,
        [FLOW_SERVER_SENT] = isnan(reported->sent + reported->resent) ? 0 : reported->sent,
        [FLOW_SERVER_RESENT] =
            fmax(reported->resent - fmax(reported->duplicates, load->duplicates.counted), 0),
        [FLOW_REORDERED] = up ? info->tcpi_reord_seen : 0,
        [FLOW_SERVER_REORDERED] = fmax(reported->reordered, 0),
        [FLOW_UP_DUPLICATES] = up ? load->duplicates.counted : 0,
        [FLOW_DOWN_DUPLICATES] = up ? 0 : load->duplicates.counted,
        [FLOW_LATE] = fmax(news.late_packets, conn->late_packets),
        [FLOW_LATE_MS] = news.late_ms,
        [FLOW_DOWN_HOLES] = news.down_holes,
        [FLOW_DOWN_HOLE_RISE_MS] = news.down_hole_rise_ms,
        [FLOW_UP_HOLES] = news.up_holes,
        [FLOW_UP_HOLE_RISE_MS] = news.up_hole_rise_ms,
    };
    for (int count = 0; count < FLOW_COUNTS; count++) {
        tally->counts[count] += counts[count] - load->counts[count];
        load->counts[count] = counts[count];
    }
    tally->excess_bytes += fmax(info->tcpi_notsent_bytes - lowat_allowance(&conn->tuner), 0);
    timing_add(&tally->timings[load->transfers.direction],
               (struct timing){news.down_one_way_ms * news.one_way_readings, news.one_way_readings,
                               news.up_one_way_ms, news.least_one_way_ms});
}

static int64_t rtt_ns(const struct tcp_info *info)
{
    return MAX(info->tcpi_rtt, info->tcpi_rcv_rtt) * NS_PER_US;
}

static void count_duplicates(struct load *load, const struct tcp_info *info)
{
    bool up = load->transfers.direction == DIRECTION_UP;
    duplicates_update(&load->duplicates, info, up,
                      up ? MIN(info->tcpi_dsack_dups, info->tcpi_total_retrans)
                         : http_duplicates(load->link.conn),
                      clock_now_ns());
}

/* Asked when a probe was just answered: a path that held the load up would have held it too. */
static bool stands_still(struct load *load)
{
    if (clock_now_ns() - load->moved_ns < LEAST_STANDSTILL_NS)
        return false;
    struct tcp_info info = http_info(load->link.conn);
    tally_payload(load, &info);
    /* A proxy shuts TCP's window for seconds, while it passes on what it took in before the probe.
     */
    if (load->transfers.direction == DIRECTION_UP && http_uses_kernel_tcp(load->link.conn) &&
        info.tcpi_notsent_bytes)
        return false;
    return clock_now_ns() - load->moved_ns >
           MAX(LEAST_STANDSTILL_NS, STALL_ROUND_TRIPS * rtt_ns(&info));
}

static void on_settings(struct http_conn *conn)
{
    struct load *load = load_of(conn);
    if (load->ready)
        return;
    load->ready = true;
    load->moved_ns = clock_now_ns();
    load->detector.quic_download =
        !http_uses_kernel_tcp(conn) && load->transfers.direction == DIRECTION_DOWN;
    link_established(&load->link);
    if (load->transfers.direction == DIRECTION_DOWN)
        stats_reader_start(&load->stats_reader, &load->link);
    TELL(load->worker, on_news,
         (&(struct load_news){
             .change = LOAD_READY, .id = load->id, .stream_limit = http_stream_limit(conn)}));
}

static void on_goaway(struct http_conn *conn)
{
    struct load *load = load_of(conn);
    TELL(load->worker, on_news, (&(struct load_news){.change = LOAD_GOING_AWAY, .id = load->id}));
}

static void on_traffic(struct http_conn *conn)
{
    struct load *load = load_of(conn);
    struct worker *worker = load->worker;
    link_on_traffic(conn);
    if (conn->wire.last_read.at_ns > load->link.servers.due_ns &&
        load->transfers.direction == DIRECTION_DOWN) {
        struct tcp_info info = http_info(conn);
        lowat_update(&load->link.servers, conn->wire.last_read.at_ns, conn->wire.last_read.to,
                     info.tcpi_rcv_mss, info.tcpi_rtt * NS_PER_US);
    }
    transfer_top_up(&load->transfers);
    if (worker->traffic_limit && worker->session->traffic_bytes >= worker->traffic_limit) {
        worker->traffic_limit = 0;
        loop_post(worker->session->loop, worker->listener.on_spent, worker->listener.context, NULL,
                  0);
    }
}

/* What a dead connection lost in its tries is no loss of the path's. */
static void forget_stall(struct load *load, struct socket_facts *facts)
{
    for (int count = 0; count < FLOW_COUNTS; count++)
        load->worker->tally.counts[count] -= load->counts[count] - load->before_stall.counts[count];
    facts->retransmits = MAX(load->before_stall.retransmits, facts->duplicates);
}

static void on_close(struct http_conn *conn, const struct error *err)
{
    struct load *load = load_of(conn);
    struct tcp_info info = http_info(conn);
    tally_payload(load, &info);
    if (load->ready)
        tally_flow(load, &info);
    struct load_news news = {
        .change = LOAD_CLOSED, .id = load->id, .facts = link_finish(&load->link)};
    news.facts.payload_bytes = load->tallied_bytes;
    if (load->dead)
        forget_stall(load, &news.facts);
    /* After its GOAWAY, a server may well close with our data unread, which is a reset. */
    if (err && (load->transfers.failed || !conn->going_away)) {
        news.error = *err;
        news.fatal = load->ready || conn->wire.failure == EMSGSIZE;
        if (!load->transfers.failed)
            error_wrap(&news.error, "a load connection to %s failed", load->link.url->authority);
    }
    TELL(load->worker, on_news, &news);
    LIST_REMOVE(load, siblings);
    free(load);
}

static void do_open(void *context, const void *body)
{
    static const struct http_conn_ops ops = {
        .on_connected = link_on_connected,
        .on_settings = on_settings,
        .on_goaway = on_goaway,
        .on_wake = link_on_wake,
        .on_read = link_on_read,
        .on_traffic = on_traffic,
        .on_close = on_close,
    };
    struct worker *worker = context;
    const struct order *order = body;
    struct load_news news = {.change = LOAD_CLOSED, .id = order->id, .facts.min_rtt_ms = NAN};
    struct load *load = calloc(1, sizeof(*load));
    if (load
            ? link_open(&load->link, worker->session, worker->loop,
                        order->direction == DIRECTION_UP ? CONFIG_UPLOAD : CONFIG_LARGE, &ops,
                        LOADED_PATIENCE * worker->session->options->connect.timeout_ns, &news.error)
            : error_no_memory(&news.error)) {
        free(load);
        news.fatal = news.error.kind == ERROR_SYSTEM;
        TELL(worker, on_news, &news);
        return;
    }
    if (order->first)
        trace_time_arrivals(load->link.trace);
    load->worker = worker;
    load->id = order->id;
    load->first = order->first;
    load->transfers = (struct transfer_set){
        .link = &load->link, .sizes = &worker->sizes, .direction = order->direction};
    LIST_INSERT_HEAD(&worker->loads, load, siblings);
}

static void do_retire(void *context, const void *body)
{
    struct load *load = find(context, ((const struct order *)body)->id);
    if (!load)
        return;
    load->retiring = true;
    if (!load->probes)
        http_close(load->link.conn);
}

static void do_abandon(void *context, const void *body)
{
    struct load *load = find(context, ((const struct order *)body)->id);
    if (!load)
        return;
    load->dead = true;
    load->link.conn->setup.reset_on_close = true;
    http_close(load->link.conn);
}

/*
 * A socket timestamp dates only the newest packet of a read. That a response amid the download
 * did not come much earlier is known from the loop having just looked, so it has to look often.
 */
static void keep_looking(const struct load *load, bool on)
{
    if (load->link.conn->wire.stamped && load->transfers.direction == DIRECTION_DOWN)
        loop_tick(load->worker->loop, on);
}

static void on_probe_done(struct link *link, const struct probe_report *report)
{
    struct load *load = CONTAINER_OF(link, struct load, link);
    struct probe_report full = *report;
    if (report->sequel) {
        TELL(load->worker, on_report, report);
        return;
    }
    full.probe.unloaded = report->probe.outcome == PROBE_OK && stands_still(load);
    TELL(load->worker, on_report, &full);
    keep_looking(load, false);
    if (--load->probes == 0 && load->retiring)
        http_close(link->conn);
}

/* A probe that had to wait for a stream would measure the server's limit, so it is left out. */
static void do_probe(void *context, const void *body)
{
    struct worker *worker = context;
    struct probe_report report = *(const struct probe_report *)body;
    struct load *load = find(worker, report.probe.socket);
    if (load && !http_multiplexes(load->link.conn) && !session_has_proxy(worker->session)) {
        struct tcp_info info = http_info(load->link.conn);
        estimate_probe(&report.probe, &info);
        TELL(worker, on_report, &report);
        return;
    }
    if (!load || !http_multiplexes(load->link.conn) ||
        !exchange_has_room(&load->link, load->probes)) {
        report.probe.outcome = PROBE_SKIPPED;
        TELL(worker, on_report, &report);
        return;
    }
    load->probes++;
    keep_looking(load, true);
    exchange_start(&load->link, &report, on_probe_done);
}

/* By HTTP/2's window or stream limit with nothing left to send, or by TCP's window. */
static bool upload_held_back(struct load *load, const struct tcp_info *info)
{
    int64_t now_ns = clock_now_ns();
    int64_t limited_ns = (int64_t)(info->tcpi_rwnd_limited - load->window_limited_us) * NS_PER_US;
    bool drained = upload_is_drained(load->link.conn, info),
         limited = 2 * limited_ns > now_ns - load->polled_ns;
    load->window_limited_us = info->tcpi_rwnd_limited;
    load->polled_ns = now_ns;
    /* A proxy's TCP window is no fault. HTTP/2's is the server's, but a proxy may hold it all. */
    return session_has_proxy(load->worker->session)
               ? drained && http_pings_promptly(load->link.conn)
               : drained || limited;
}

/* The ACK of anything shows how far the server has sent, and so whether its packets vanish. */
static void nudge_silent_downloads(struct worker *worker)
{
    for (struct load *load = LIST_FIRST(&worker->loads), *next; load; load = next) {
        next = LIST_NEXT(load, siblings); /* sending may close it */
        if (!load->ready || load->nudged || load->tallied_bytes ||
            load->transfers.direction != DIRECTION_DOWN ||
            clock_now_ns() - load->moved_ns < NUDGE_AFTER_NS)
            continue;
        load->nudged = true;
        http_ping(load->link.conn);
    }
}

static void watch_for_stall(struct load *load, const struct tcp_info *info)
{
    if (stall_update(&load->detector, info, load->tallied_bytes, clock_now_ns())) {
        memcpy(load->before_stall.counts, load->counts, sizeof(load->counts));
        load->before_stall.retransmits = info->tcpi_total_retrans;
    } else if (load->detector.stall.tries) {
        TELL(load->worker, on_news,
             (&(struct load_news){
                 .change = LOAD_STALLED, .id = load->id, .stall = load->detector.stall}));
    }
}

/* A download has nothing of its own to send, and so would never find out that it is dead. */
static void keep_stalled_downloads_alive(struct worker *worker)
{
    for (struct load *load = LIST_FIRST(&worker->loads), *next; load; load = next) {
        const struct stall *stall = &load->detector.stall;
        next = LIST_NEXT(load, siblings); /* sending may close it */
        if (load->kept_alive || load->transfers.direction != DIRECTION_DOWN ||
            stall->seen_ns - stall->since_ns < MAX(KEEP_ALIVE_AFTER_NS, stall->rtt_ns))
            continue;
        load->kept_alive = true;
        http_keep_alive(load->link.conn);
    }
}

static void follow_first(struct load *load, const struct tcp_info *info)
{
    const struct server_sample *server = &load->stats_reader.last;
    if (load->transfers.direction == DIRECTION_UP)
        first_connection_poll_upload(&load->state, load->link.conn, info, load->tallied_bytes);
    else
        first_connection_poll_download(&load->state, server->at_ns ? &server->reported : NULL,
                                       load->tallied_bytes);
}

static void do_poll(void *context, const void *body)
{
    struct worker *worker = context;
    struct load *load;
    worker->tally.longest_rtt_ns = 0;
    worker->tally.excess_bytes = 0;
    worker->tally.timings[DIRECTION_DOWN] = worker->tally.timings[DIRECTION_UP] = NOT_TIMED;
    LIST_FOREACH (load, &worker->loads, siblings) {
        if (!load->ready)
            continue;
        const struct wire *wire = &load->link.conn->wire;
        struct tcp_info info = http_info(load->link.conn);
        tally_payload(load, &info);
        watch_for_stall(load, &info);
        count_duplicates(load, &info);
        worker->tally.longest_rtt_ns = MAX(worker->tally.longest_rtt_ns, rtt_ns(&info));
        enum direction direction = load->transfers.direction;
        worker->tally.polls[direction]++;
        worker->tally.starved_polls[direction] += direction == DIRECTION_UP
                                                      ? upload_held_back(load, &info)
                                                      : transfer_in_gap(&load->transfers);
        if (load->first)
            follow_first(load, &info);
        if (!((const struct order *)body)->samples)
            continue;
        tally_flow(load, &info);
        struct load_sample sample = {.id = load->id,
                                     .sample = trace_sample(load->link.trace, &info)};
        sample.first = load->state;
        if (load->stats_reader.fresh)
            sample.server = load->stats_reader.last;
        load->stats_reader.fresh = false;
        if (wire->lowat && wire->lowat != LOWAT_NO_LIMIT)
            sample.sample.lowat_bytes = wire->lowat;
        TELL(worker, on_sample, &sample);
    }
    worker->tally.busy_ns = clock_thread_busy_ns();
    worker->tally.uploads_refused = worker->sizes.upload_bytes == TRANSFER_LEAST_UPLOAD;
    TELL(worker, on_tally, &worker->tally);
    nudge_silent_downloads(worker);
    keep_stalled_downloads_alive(worker);
}

static void do_stop(void *context, UNUSED const void *body)
{
    struct worker *worker = context;
    while (!LIST_EMPTY(&worker->loads))
        http_close(LIST_FIRST(&worker->loads)->link.conn);
    loop_stop(worker->loop);
}

struct worker *worker_start(struct session *session, size_t number, uint64_t traffic_limit,
                            const struct worker_listener *listener, struct error *err)
{
    struct worker *worker = malloc(sizeof(*worker));
    if (!worker) {
        error_no_memory(err);
        return NULL;
    }
    *worker = (struct worker){
        .session = session,
        /* QUIC paces by the loop's timers. */
        .loop = loop_create(session_capabilities(session)->kernel_tcp ? LOOP_COARSE : LOOP_PRECISE,
                            err),
        .listener = *listener,
        .traffic_limit = traffic_limit,
        .sizes = {TRANSFER_UNKNOWN_SIZE, TRANSFER_FIRST_UPLOAD},
        .tally.worker = number,
    };
    if (worker->loop && loop_start(worker->loop, "nqtrace-load", err) == 0)
        return worker;
    loop_destroy(worker->loop);
    free(worker);
    return NULL;
}

void worker_stop(struct worker *worker)
{
    loop_post(worker->loop, do_stop, worker, NULL, 0);
    loop_join(worker->loop);
    struct loop *main_loop = worker->session->loop;
    linger_pass_on(&worker->loop->lingering, &main_loop->lingering, main_loop->base);
    loop_destroy(worker->loop);
    free(worker);
}

void worker_open(struct worker *worker, uint32_t id, enum direction direction, bool first)
{
    loop_post(worker->loop, do_open, worker,
              &(struct order){.id = id, .direction = direction, .first = first},
              sizeof(struct order));
}

void worker_retire(struct worker *worker, uint32_t id)
{
    loop_post(worker->loop, do_retire, worker, &(struct order){.id = id}, sizeof(struct order));
}

void worker_abandon(struct worker *worker, uint32_t id)
{
    loop_post(worker->loop, do_abandon, worker, &(struct order){.id = id}, sizeof(struct order));
}

void worker_probe(struct worker *worker, size_t index, const struct probe *probe)
{
    struct probe_report report = {.index = index, .probe = *probe};
    loop_post(worker->loop, do_probe, worker, &report, sizeof(report));
}

void worker_poll(struct worker *worker, bool samples)
{
    loop_post(worker->loop, do_poll, worker, &(struct order){.samples = samples},
              sizeof(struct order));
}
