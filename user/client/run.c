#include "client/run.h"

#include <malloc.h>
#include <math.h>

#include "base/text.h"
#include "client/after_load.h"
#include "client/foreign.h"
#include "client/header.h"
#include "client/idle.h"
#include "client/load/pool.h"
#include "client/phase.h"
#include "client/reach/far_end.h"
#include "client/reach/locate.h"
#include "client/trial.h"
#include "diagnose/scoring/scoring.h"
#include "net/clock.h"

/* For the tracer, the hops, the qdiscs and the first few foreign probes. */
#define SPARE_DESCRIPTORS 48

const struct client_options client_default_options = {
    .connect.timeout_ns = 10 * NS_PER_S,
    .settings = {.params = RPM_DEFAULT_PARAMS,
                 .direction = DIRECTION_BOTH,
                 .time_limit_ns = 20 * NS_PER_S},
    .server_trace = 1,
};

static struct tracer *open_tracer(struct trace_options options, enum http_version http,
                                  struct run_record *run)
{
    /* Twice MNP, because a connection lives on until its replacement is ready. */
    size_t per_direction = 2 * (size_t)run->settings.params.mnp;
    options.downloads = run->settings.direction == DIRECTION_UP ? 0 : per_direction;
    options.sockets = options.downloads + per_direction + FOREIGN_MAX_IN_FLIGHT;
    bool by_quic = !http_capabilities(http)->kernel_tcp && options.mode != TRACE_OFF;
    if (by_quic)
        options.mode = TRACE_OFF;
    struct tracer *tracer = tracer_open(&options, &run->trace, &run->error);
    if (by_quic) {
        run->trace.source = trace_mode_names[TRACE_TIMESTAMPS];
        TEXT_COPY(run->trace.reason, "eBPF follows TCP, so over HTTP/3 the stages come from the "
                                     "QUIC library and the UDP socket's timestamps");
    }
    return tracer;
}

static int set_up(struct session *session, struct hop_timer **hops, const struct observer *observer,
                  struct run_record *run)
{
    if (locate_prepare(session, &run->error))
        return -1;
    OBSERVE(observer, on_step, "connecting");
    far_end_prepare(session, &run->server_trace);
    int status = locate_server(session, &run->path, &run->server_trace, &run->error);
    const struct url *small = &session->config.urls[CONFIG_SMALL];
    if (session->options->connect.header_count && *small->host &&
        !session_sends_headers_to(session, small))
        warnings_add(&run->notices, "headers_withheld",
                     "The -H headers were not sent to %s://%s, which is not the target. Name "
                     "it as the target, or in a local config file.",
                     small->tls ? "https" : "http", small->authority);
    if (status)
        return -1;
    if (header_bytes(&session->options->connect) > HEADER_HEAVY_BYTES &&
        session_sends_headers_to(session, small))
        warnings_add(&run->notices, "heavy_headers",
                     "The -H headers add %zu bytes to every probe, which slows it and loads the "
                     "uplink: the path may be better than its score.",
                     header_bytes(&session->options->connect));
    if (!session_capabilities(session)->multiplexes && !session_has_proxy(session))
        warnings_add(&run->notices, "estimated_self_probes",
                     "Over HTTP/1.1 no probe can share a connection with the load, so TCP's "
                     "round trip stands in for self probes. That hides the send buffers at both "
                     "ends, and the RPM may be higher than over HTTP/2.");
    if (run->server_trace.lowat_limit_bytes)
        warnings_add(
            &run->notices, "lowat_limited",
            "For lowat off the server set a limit of %s, to stay within its "
            "--max-tuning-memory. Its send buffers are larger, so with no limit the "
            "delay can be longer than was measured.",
            lowat_format((struct lowat){LOWAT_FIXED, run->server_trace.lowat_limit_bytes}).text);
    if (run->settings.params.mad == 1)
        warnings_add(
            &run->notices, "mad_of_one",
            "With --mad 1 every interval counts as stable, so the confidence means nothing.");
    OBSERVE(observer, on_step, "measuring idle latency");
    if (idle_measure(session, hops, run, &run->error))
        return -1;
    tracer_review(session->tracer, &run->trace);
    return 0;
}

static void run_phases(struct session *session, struct hop_timer *hops,
                       const struct observer *observer, struct run_record *run)
{
    uint32_t next_socket_id = 1;
    struct phase_plan plan = {run->settings.direction, session_traffic_limit(session),
                              &next_socket_id, observer, hops};
    if (plan.direction == DIRECTION_SEQUENTIAL) {
        struct phase_plan down = {DIRECTION_DOWN, (plan.traffic_limit + 1) / 2, &next_socket_id,
                                  observer, hops};
        OBSERVE(observer, on_step, "starting the download");
        phase_run(session, &down, run);
        if (run->error.kind)
            return;
        OBSERVE(observer, on_step, "letting the queues drain");
        idle_drain(session);
        plan.direction = DIRECTION_UP;
    }
    OBSERVE(observer, on_step, "starting the load");
    if (loop_check_signal(session->loop, &run->error) == 0)
        phase_run(session, &plan, run);
}

void client_run(const struct client_options *options, struct loop *loop,
                const struct observer *observer, struct run_record *run)
{
    struct session session;
    struct hop_timer *hops = NULL;
    *run = (struct run_record){
        .started_unix_s = ns_to_s(clock_read_ns(CLOCK_REALTIME)),
        .start_ns = clock_now_ns(),
        .settings = options->settings,
        .trace = {.source = "off", .reason = "the test did not start"},
        .server_trace.reason = "the test did not start",
    };
    scoring_idle(run);
    TEXT_COPY(run->target, url_show_target(options->connect.target).text);
    text_make_printable(run->target);
    TEXT_COPY(run->label, options->label ?: "");
    secret_strip_label(run->label);
    /* Much that can fail for want of one would only leave a figure out, with a wrong reason. */
    if (socket_check_spare(SPARE_DESCRIPTORS + pool_descriptors(options), &run->error))
        return;
    /* First, so that the kernel's BTF has been freed before OpenSSL takes its memory. */
    struct tracer *tracer = open_tracer(options->trace, options->connect.http, run);
    if (!tracer)
        return;
    if (session_open(&session, options, loop, tracer, &run->error) == 0 &&
        set_up(&session, &hops, observer, run) == 0)
        run_phases(&session, hops, observer, run);
    hop_timer_close(hops);
    if (!run->error.kind) {
        after_load_measure(&session, observer, run);
        trial_measure(&session, observer, run);
    }
    continuity_conclude(&session.continuity, run);
    scoring_fail_black_holes(run);
    if (!run->error.kind)
        loop_check_signal(loop, &run->error);
    /* An address or interface that worked, and has gone, was no mistake of the user's. */
    if (run->error.kind == ERROR_USAGE && run->path.ip_version)
        run->error.kind = ERROR_CONNECT;
    run->trace.lost_events = tracer_lost_events(tracer);
    run->traffic_bytes = session.traffic_bytes;
    session_close(&session);
    tracer_close(tracer);
    malloc_trim(0); /* the result is built next, and cannot use what the load threads freed */
}

void client_try(const struct client_options *options, struct loop *loop, struct error *err)
{
    struct session session;
    struct path_record path = {0};
    struct server_trace_record server_trace = {0};
    if (socket_check_spare(SESSION_DESCRIPTORS, err))
        return;
    if (session_open(&session, options, loop, NULL, err) == 0 &&
        locate_prepare(&session, err) == 0) {
        far_end_prepare(&session, &server_trace);
        locate_server(&session, &path, &server_trace, err);
    }
    session_close(&session);
}
