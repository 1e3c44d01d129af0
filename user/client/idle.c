#include "client/idle.h"

#include <math.h>

#include "client/foreign.h"
#include "diagnose/scoring/scoring.h"
#include "net/clock.h"

#define MOST_PROBES 10
#define LEAST_PROBES 3
#define TIME_BUDGET_NS (1500 * NS_PER_MS)

struct wait {
    struct probe_report report;
    bool done;
};

static void on_report(void *context, const struct probe_report *report)
{
    *(struct wait *)context = (struct wait){*report, !report->awaited};
}

static struct probe_report probe_once(struct session *session)
{
    struct wait wait = {0};
    struct foreign_set set = {
        .session = session,
        .patience_ns = session->options->connect.timeout_ns,
        .on_report = on_report,
        .context = &wait,
    };
    foreign_launch(&set, 0, 0);
    loop_run_until(session->loop, &wait.done, clock_now_ns() + 2 * set.patience_ns);
    foreign_close_all(&set);
    return wait.report;
}

int idle_measure(struct session *session, struct hop_timer **hops, struct run_record *run,
                 struct error *err)
{
    struct error failure = {ERROR_PROTOCOL, "the server refused every request"};
    int64_t deadline_ns = clock_now_ns() + TIME_BUDGET_NS;
    for (int i = 0; i < MOST_PROBES && (i < LEAST_PROBES || clock_now_ns() < deadline_ns); i++) {
        struct probe_report report = probe_once(session);
        if (loop_check_signal(session->loop, err) || (continuity_lost_ns(&session->continuity) &&
                                                      continuity_check(&session->continuity, err)))
            return -1;
        if (report.probe.outcome == PROBE_OK && !VEC_PUSH(&run->idle_probes, report.probe))
            return error_no_memory(err);
        if (report.probe.outcome == PROBE_OK && !*hops)
            *hops = hop_timer_start(session, report.probe.tcp_ms);
        if (report.probe.outcome == PROBE_FAILED)
            failure = report.error;
        if (failure.kind == ERROR_TIMEOUT && run->idle_probes.len == 0)
            break;
    }
    scoring_idle(run);
    if (run->idle_probes.len)
        return 0;
    *err = failure;
    return error_wrap(err, "no probe of %s succeeded",
                      url_format(&session->config.urls[CONFIG_SMALL]).text);
}

void idle_drain(struct session *session)
{
    if (!continuity_lost_ns(&session->continuity))
        probe_once(session);
}
