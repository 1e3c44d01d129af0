#include "client/load/health.h"

#include <math.h>

#include "net/clock.h"

void health_start(struct health *health, size_t worker_count, bool proxied, int64_t now_ns)
{
    *health = (struct health){.worker_count = worker_count,
                              .proxied = proxied,
                              .progress_ns = {now_ns, now_ns},
                              .interval_start_ns = now_ns};
    health->busy_ns[worker_count] = clock_thread_busy_ns();
}

static struct tally sum_of(const struct health *health)
{
    struct tally sum = {0};
    for (const struct tally *tally = health->workers;
         tally < health->workers + health->worker_count; tally++) {
        for (int d = 0; d < DIRECTIONS; d++) {
            sum.payload_bytes[d] += tally->payload_bytes[d];
            sum.bulk_bytes[d] += tally->bulk_bytes[d];
            sum.polls[d] += tally->polls[d];
            sum.starved_polls[d] += tally->starved_polls[d];
        }
        sum.longest_rtt_ns = MAX(sum.longest_rtt_ns, tally->longest_rtt_ns);
        sum.uploads_refused |= tally->uploads_refused;
    }
    return sum;
}

static bool upload_starved(const struct tally *sum, const struct tally *since)
{
    return 2 * (sum->starved_polls[DIRECTION_UP] - since->starved_polls[DIRECTION_UP]) >
           sum->polls[DIRECTION_UP] - since->polls[DIRECTION_UP];
}

int health_update(struct health *health, enum direction direction, int64_t timeout_ns,
                  int64_t now_ns, struct error *err)
{
    struct tally before = health->sum;
    health->sum = sum_of(health);
    for (int d = 0; d < DIRECTIONS; d++) {
        /* Once there has been load, new connections that stick at once do not keep it up. */
        if (before.bulk_bytes[d] ? health->sum.bulk_bytes[d] > before.bulk_bytes[d]
                                 : health->sum.payload_bytes[d] > before.payload_bytes[d])
            health->progress_ns[d] = now_ns;
        if (d == DIRECTION_UP && health->progress_ns[d] == now_ns)
            health->at_upload = health->sum;
        int64_t still_ns = now_ns - health->progress_ns[d];
        int64_t limit_ns = health->sum.payload_bytes[d] ? timeout_ns / 2 : timeout_ns;
        if (!direction_has(direction, d) ||
            still_ns < MAX(limit_ns, STALL_ROUND_TRIPS * health->sum.longest_rtt_ns))
            continue;
        if (d == DIRECTION_UP && health->proxied)
            return error_set(
                err, ERROR_TIMEOUT,
                "the server confirmed no upload for %.0f s. Some proxies pass no answers "
                "while they are sent data: try --http 1.1, or --direction down",
                ns_to_s(still_ns));
        if (d == DIRECTION_UP && upload_starved(&health->sum, &health->at_upload))
            return error_set(
                err, ERROR_LOAD,
                "the server stopped reading the upload (--direction down tests without it)");
        health->stalled[d] = true;
        return error_set(
            err, ERROR_TIMEOUT,
            "the %sload made no progress for %.0f s: the link or the server has stopped",
            direction_names[d], ns_to_s(still_ns));
    }
    return 0;
}

struct flow_reading health_read_flow(const struct health *health, int64_t now_ns)
{
    struct flow_reading reading = {.at_ns = now_ns};
    struct timing timings[DIRECTIONS] = {NOT_TIMED, NOT_TIMED};
    for (const struct tally *tally = health->workers;
         tally < health->workers + health->worker_count; tally++) {
        for (int count = 0; count < FLOW_COUNTS; count++)
            reading.counts[count] += tally->counts[count];
        reading.excess_bytes += tally->excess_bytes;
        for (int d = 0; d < DIRECTIONS; d++)
            timing_add(&timings[d], tally->timings[d]);
    }
    if (reading.counts[FLOW_SERVER_SENT] == 0)
        reading.counts[FLOW_SERVER_SENT] = reading.counts[FLOW_SERVER_RESENT] =
            reading.counts[FLOW_SERVER_REORDERED] = NAN;
    /* An upload's ACKs come the same way, but flow queueing would let them pass the download. */
    const struct timing *timing =
        &timings[timings[DIRECTION_DOWN].readings > 0 ? DIRECTION_DOWN : DIRECTION_UP];
    reading.has_one_way = timing->readings > 0;
    double down_ms =
        reading.has_one_way ? fmax(timing->down_sum_ms / timing->readings, timing->least_ms) : NAN;
    reading.one_way_rise_ms = down_ms - timing->least_ms;
    reading.one_way_ms[DIRECTION_DOWN] = down_ms;
    reading.one_way_ms[DIRECTION_UP] = timing->up_ms;
    return reading;
}

void health_end_interval(struct health *health, struct phase_record *record, int64_t now_ns)
{
    double busiest = 0;
    for (size_t i = 0; i <= health->worker_count; i++) {
        int64_t busy_ns =
            i < health->worker_count ? health->workers[i].busy_ns : clock_thread_busy_ns();
        busiest = fmax(busiest, (double)(busy_ns - health->busy_ns[i]) /
                                    (double)(now_ns - health->interval_start_ns));
        health->busy_ns[i] = busy_ns;
    }
    health->interval_start_ns = now_ns;
    /* A running mean that forgets at the pace of the scoring window. */
    double weight = 1.0 / (double)CLAMP(record->algorithm.intervals.len, 1,
                                        (size_t)record->algorithm.params.mad);
    record->busiest_thread += weight * (fmin(busiest, 1) - record->busiest_thread);
}

static bool was_answered_after(const struct phase_record *record, int64_t after_ns)
{
    VEC_FOR_EACH (probe, &record->probes)
        if (probe->lane == LANE_FOREIGN && probe->outcome == PROBE_OK && probe->start_ns > after_ns)
            return true;
    return false;
}

/* The load stopped for good on a path that still carries small packets. */
static void note_stopped_load(const struct health *health, struct run_record *run,
                              enum direction direction)
{
    struct phase_record *record = &run->phases[run->phase_count - 1];
    int64_t stopped_ns = health->progress_ns[direction], now_ns = clock_now_ns();
    if (!health->sum.bulk_bytes[direction] || health->proxied ||
        !was_answered_after(
            record, stopped_ns + MAX(NS_PER_S, STALL_ROUND_TRIPS * health->sum.longest_rtt_ns)))
        return;
    rpm_exclude(&record->algorithm, (struct window){stopped_ns, now_ns});
    if (health->stalled[direction] && run->error.kind == ERROR_TIMEOUT)
        error_set(&run->error, ERROR_TIMEOUT,
                  "the %sload made no progress for %.0f s, though small requests were answered: "
                  "the server has stopped it, a NAT has rebound, or the path's MTU has fallen and "
                  "full-sized packets vanish",
                  direction_names[direction], ns_to_s(now_ns - stopped_ns));
}

void health_conclude(const struct health *health, struct run_record *run)
{
    for (int d = 0; d < DIRECTIONS; d++)
        note_stopped_load(health, run, d);
    if (!run->error.kind && !run->settings.max_bytes &&
        !health->sum.payload_bytes[DIRECTION_DOWN] && !health->sum.payload_bytes[DIRECTION_UP])
        error_set(&run->error, ERROR_LOAD,
                  "no load crossed the path before the phase ended (give it more time)");
    if (4 * health->sum.starved_polls[DIRECTION_DOWN] > health->sum.polls[DIRECTION_DOWN])
        warnings_add(&run->notices, "download_gaps",
                     "The download had gaps between one large object and the next, so the path "
                     "may carry more, and queue more, than was measured.");
    if (run->error.kind || !upload_starved(&health->sum, &(struct tally){0}))
        return;
    if (health->sum.uploads_refused)
        error_set(&run->error, ERROR_LOAD,
                  "the server answers uploads early and takes too little of "
                  "them to load the link (--direction down tests without them)");
    else
        warnings_add(&run->notices, "upload_window",
                     "The server's receive window limited the upload, so the path may carry "
                     "more, and queue more, than was measured.");
}
