#include "client/path/streams.h"

#include <math.h>
#include <string.h>

#include "base/json.h"
#include "base/text.h"
#include "client/mbm/grant.h"
#include "client/reach/fetch.h"
#include "diagnose/trim/thin.h"
#include "mbm/echo.h"
#include "mbm/job.h"
#include "net/clock.h"

#define HELLO_GAP_NS (100 * NS_PER_MS)
#define IDLE_PAIRS 8
#define MOST_PAIRS_PER_S 20.0
#define FIRST_PAIRS_PER_S 10.0
#define LEAST_PAIRS_PER_S 3.0
/* Of the slower direction's goodput. */
#define MOST_SHARE 0.02
#define KEEP_ALIVE_NS NS_PER_S
/* For the set-up, and for a phase that ends a little late. */
#define SPARE_NS (10 * NS_PER_S)
#define READS_A_TURN 256
#define BYES 3

struct streams {
    struct session *session;
    struct run_record *run;
    struct phase_record *phase;
    struct dialled control;
    struct channel channel;
    union address peer;
    struct order order; /* as granted */
    struct event *timer, *readable;
    int64_t ordered_ns, kept_alive_ns;
    bool welcomed;
    bool has_idle_delay;
};

static int explain_refusal(const struct fetch *fetch, const char *server, struct error *err)
{
    int status = fetch->response.status;
    if (status == 400 && strstr(fetch->body, "lacks a field"))
        return error_set(err, ERROR_HTTP, "%s runs an older nqtrace: upgrade the server", server);
    if ((status == 400 || status == 503) && strstr(fetch->body, "--mbm-max"))
        return error_set(err, ERROR_HTTP, "%s refused it: %.*s", server,
                         (int)strcspn(fetch->body, "\n"), fetch->body);
    return error_set(err, ERROR_HTTP,
                     "%s does not offer it (it answered %d): the server must be `nqtrace serve "
                     "--mbm`",
                     server, status);
}

static json_t *post_order(struct streams *streams, struct error *err)
{
    struct url url;
    if (grant_dial(&streams->control, streams->session, &url, err))
        return NULL;
    json_t *request = job_order_json(&streams->order, false), *reply = NULL;
    char *body = json_dumps(request, JSON_COMPACT);
    struct fetch *fetch = malloc(sizeof(*fetch));
    streams->ordered_ns = streams->kept_alive_ns = clock_now_ns();
    if (!body || !fetch) {
        error_no_memory(err);
    } else if (fetch_on(fetch, &streams->control, streams->session, &url, body, err) == 0) {
        if (fetch->response.status == 200)
            reply = json_parse_object(fetch->body, fetch->size, ERROR_PROTOCOL, err);
        if (!json_object_get(reply, "secret")) {
            explain_refusal(fetch, url.authority, err);
            json_decref(reply);
            reply = NULL;
        }
    }
    json_decref(request);
    free(body);
    free(fetch);
    return reply;
}

static void on_readable(UNUSED int fd, UNUSED short what, void *context)
{
    struct streams *streams = context;
    struct arrival arrival;
    channel_forget_errors(&streams->channel);
    for (int i = 0; i < READS_A_TURN && channel_receive(&streams->channel, &arrival); i++) {
        streams->welcomed = true;
        echo_enter(&streams->phase->l4s, &arrival.packet, arrival.mark, arrival.at_ns);
        streams->has_idle_delay |=
            arrival.packet.type == PACKET_ECHO && arrival.packet.seq + 1 >= 2 * IDLE_PAIRS;
    }
}

static double pairs_per_s(const struct streams *streams)
{
    const struct rpm_phase *algorithm = &streams->phase->algorithm;
    if (!streams->phase->l4s.load_ns)
        return MOST_PAIRS_PER_S;
    if (!algorithm->intervals.len)
        return FIRST_PAIRS_PER_S;
    const struct rpm_interval *last = &algorithm->intervals.items[algorithm->intervals.len - 1];
    double slower_bps = INFINITY;
    for (int d = 0; d < DIRECTIONS; d++)
        if (direction_has(algorithm->direction, d))
            slower_bps = fmin(slower_bps, last->average_bps[d]);
    /* The window's are all kept, as its probes are. */
    return fmin(
        CLAMP(MOST_SHARE * slower_bps / (2 * ECHO_WIRE_BITS), LEAST_PAIRS_PER_S, MOST_PAIRS_PER_S),
        thin_most_probe_rate(&streams->run->settings) / 2);
}

/* False, with the reason in the record, when the streams must end. */
static bool send_pair(struct streams *streams, int64_t now_ns)
{
    struct l4s_record *record = &streams->phase->l4s;
    if (!streams->control.conn) {
        TEXT_COPY(record->reason, "the server closed the control connection");
        return false;
    }
    if (now_ns - streams->ordered_ns >= streams->order.time_limit_ns) {
        text_append(record->reason, sizeof(record->reason),
                    "the server allows the streams only %g s (--mbm-max-time)",
                    ns_to_s(streams->order.time_limit_ns));
        return false;
    }
    for (int i = 0; i < L4S_STREAMS; i++) {
        struct packet ping;
        enum ecn_mark mark;
        if (!echo_ask(record, clock_now_ns(), &ping, &mark)) {
            TEXT_COPY(record->reason, "out of memory");
            return false;
        }
        channel_send_marked(&streams->channel, &ping, mark);
    }
    return true;
}

static void on_timer(UNUSED int fd, UNUSED short what, void *context)
{
    struct streams *streams = context;
    int64_t now_ns = clock_now_ns();
    if (continuity_lost_ns(&streams->session->continuity))
        return;
    if (streams->control.conn && now_ns - streams->kept_alive_ns >= KEEP_ALIVE_NS) {
        streams->kept_alive_ns = now_ns;
        http_ping(streams->control.conn);
    }
    if (!streams->welcomed) {
        channel_say(&streams->channel, PACKET_HELLO, 0, 0);
        timer_set(streams->timer, HELLO_GAP_NS);
    } else if (send_pair(streams, now_ns)) {
        /* Uneven gaps cannot fall in step with a link that sends in slots. */
        double gap_s = (0.75 + arc4random_uniform(500) / 1e3) / pairs_per_s(streams);
        timer_set(streams->timer, (int64_t)(gap_s * 1e9));
    }
}

static int measure_idle(struct streams *streams, struct error *err)
{
    struct loop *loop = streams->session->loop;
    struct l4s_record *record = &streams->phase->l4s;
    streams->timer = evtimer_new(loop->base, on_timer, streams);
    streams->readable =
        event_new(loop->base, streams->channel.fd, EV_READ | EV_PERSIST, on_readable, streams);
    if (!streams->timer || !streams->readable || event_add(streams->readable, NULL))
        return error_no_memory(err);
    timer_set(streams->timer, 0);
    if (loop_run_until(loop, &streams->welcomed, clock_now_ns() + STREAM_PATIENCE_NS)) {
        timer_set(streams->timer, 0);
        loop_run_until(loop, &streams->has_idle_delay, clock_now_ns() + STREAM_PATIENCE_NS);
    }
    if (loop_check_signal(loop, err))
        return -1;
    if (*record->reason)
        return error_set(err, ERROR_CONNECT, "%s", record->reason);
    if (!record->heard_ns)
        return error_set(err, ERROR_CONNECT,
                         "no answer from UDP port %u: UDP is blocked on the way, or leaves from "
                         "another address than TCP (open that port)",
                         address_port(&streams->peer));
    record->load_ns = clock_now_ns();
    return 0;
}

static int begin(struct streams *streams, struct error *err)
{
    const struct run_settings *settings = &streams->run->settings;
    streams->order = (struct order){
        .echoes = true,
        .model.target = TARGET_DEFAULTS,
        .time_limit_ns = (settings->duration_ns ?: settings->time_limit_ns) + SPARE_NS,
    };
    json_t *reply = post_order(streams, err);
    if (!reply)
        return -1;
    int status = grant_take(reply, streams->session, &streams->order, &streams->channel,
                            &streams->peer, err);
    json_decref(reply);
    return status ?: measure_idle(streams, err);
}

static void close_streams(struct streams *streams)
{
    timer_free(streams->timer);
    timer_free(streams->readable);
    if (streams->channel.fd >= 0) {
        channel_set_mark(&streams->channel, ECN_NOT_ECT);
        for (int i = 0; i < BYES; i++)
            channel_say(&streams->channel, PACKET_BYE, 0, 0);
    }
    channel_close(&streams->channel);
    dial_close(&streams->control);
    free(streams);
}

struct streams *streams_start(struct session *session, struct run_record *run,
                              struct phase_record *phase)
{
    struct error err = {0};
    phase->l4s.asked = session->options->l4s;
    if (!phase->l4s.asked)
        return NULL;
    struct streams *streams = malloc(sizeof(*streams));
    if (streams) {
        *streams = (struct streams){session, run, phase, .channel.fd = -1};
        if (continuity_check(&session->continuity, &err) == 0 && begin(streams, &err) == 0)
            return streams;
        close_streams(streams);
    } else {
        error_no_memory(&err);
    }
    continuity_check(&session->continuity, &err);
    TEXT_COPY(phase->l4s.reason, err.message);
    text_make_printable(phase->l4s.reason);
    if (err.kind != ERROR_INTERRUPTED && !continuity_lost_ns(&session->continuity))
        warnings_add(&run->notices, "l4s_failed", "--l4s measured nothing: %s.", phase->l4s.reason);
    return NULL;
}

void streams_stop(struct streams *streams)
{
    if (!streams)
        return;
    struct l4s_record *record = &streams->phase->l4s;
    struct window window = streams->phase->result.window;
    on_readable(-1, 0, streams);
    if (!*record->reason && !record_why_cut(streams->run, streams->phase) &&
        record->heard_ns <= MAX(window.start_ns, window.end_ns - STREAM_PATIENCE_NS))
        TEXT_COPY(record->reason, "UDP packets stopped getting through");
    if (*record->reason && !streams->run->error.kind)
        warnings_add(&streams->run->notices, "l4s_ended",
                     "The streams of --l4s ended before the load did: %s.", record->reason);
    thin_pings(streams->run, streams->phase);
    close_streams(streams);
}
