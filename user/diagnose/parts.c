#include "diagnose/parts.h"

#include <math.h>

#include "base/stats.h"
#include "base/vec.h"
#include "rpm/lowat.h"

/* A response depends on a few packets, and on the window that the handshake's losses left. */
#define PACKETS_A_RESPONSE 5
#define LEAST_TRIMMED_SHARE 0.05
/* Of a lane's probes. Behind a deep backlog the phase ends before many reports have come. */
#define LEAST_REPORTED_SHARE 0.25

_Static_assert(PART_QDISC - PART_READ == (int)SERVED_QDISC, "the server tells them in this order");

const struct part_info part_info[PART_COUNT] = {
    [PART_OUR_BACKLOG] = {STAGE_SEND_BUFFER, "backlog", "backlog", "backlog", OWNER_CLIENT},
    [PART_OUR_CONGESTION_WINDOW] = {STAGE_SEND_BUFFER, "congestion_window", "cwnd",
                                    "congestion window", OWNER_NETWORK},
    [PART_OUR_PEER_WINDOW] = {STAGE_SEND_BUFFER, "peer_window", "peer's window", "peer's window",
                              OWNER_SERVER},
    [PART_READ] = {STAGE_SERVER, "read", "read", "waiting to be read", OWNER_SERVER},
    [PART_THINK] = {STAGE_SERVER, "think", "think", "think", OWNER_SERVER},
    [PART_BACKLOG] = {STAGE_SERVER, "backlog", "backlog", "backlog", OWNER_SERVER},
    [PART_CONGESTION_WINDOW] = {STAGE_SERVER, "congestion_window", "cwnd", "congestion window",
                                OWNER_NETWORK},
    [PART_PEER_WINDOW] = {STAGE_SERVER, "peer_window", "peer's window", "our window", OWNER_CLIENT},
    [PART_QDISC] = {STAGE_SERVER, "qdisc", "qdisc", "qdisc", OWNER_SERVER},
};

struct lane_probes {
    const struct probe *all;
    size_t count;
    struct window window;
    enum lane lane;
};

static bool is_among(const struct lane_probes *probes, const struct probe *probe)
{
    return probe->lane == probes->lane && probe_counts(probe, probes->window) &&
           probe->attributed[VIEW_MAIN];
}

/* NaN for a probe that is not among them, or does not show the stage. Not the server's qdisc. */
static double stage_ms(const struct lane_probes *probes, size_t index, enum stage stage)
{
    const struct probe *probe = &probes->all[index];
    double ms = is_among(probes, probe) ? probe->stages_ms[VIEW_MAIN][stage] : NAN;
    return stage == STAGE_SERVER ? ms - fmin(fmax(probe->server_queue_ms, 0), ms) : ms;
}

/* A new connection has nothing ahead of its request, and a peer's window that is still open. */
static struct send_wait split_request(const struct probe *probe, double ms)
{
    const struct ahead *ahead = &probe->ahead[DIRECTION_UP];
    if (probe->lane == LANE_FOREIGN)
        return lowat_split_wait(ms, 0, 0);
    return lowat_split_wait(ms, lowat_excess_share(ahead->bytes, ahead->allowed_bytes),
                            probe->window_share);
}

static void split_send_buffer(const struct lane_probes *probes, double mean_ms, double *parts_ms)
{
    struct send_wait sum = {0};
    double all_ms = 0;
    for (size_t i = 0; i < probes->count; i++) {
        double ms = stage_ms(probes, i, STAGE_SEND_BUFFER);
        if (isnan(ms))
            continue;
        struct send_wait wait = split_request(&probes->all[i], ms);
        all_ms += ms;
        sum.backlog_ms += wait.backlog_ms;
        sum.congestion_window_ms += wait.congestion_window_ms;
        sum.peer_window_ms += wait.peer_window_ms;
    }
    double scale = all_ms > 0 ? mean_ms / all_ms : mean_ms,
           congestion_ms = scale * sum.congestion_window_ms;
    parts_ms[PART_OUR_BACKLOG] = scale * sum.backlog_ms;
    parts_ms[PART_OUR_PEER_WINDOW] = scale * sum.peer_window_ms;
    parts_ms[PART_OUR_CONGESTION_WINDOW] = congestion_ms < 0 ? 0 : congestion_ms;
}

/* The mean server stage, without as many of the slowest as may have had their response lost. */
static double lossless_ms(const struct lane_probes *probes, double loss_ratio)
{
    VEC(double) values = {0};
    for (size_t i = 0; i < probes->count; i++) {
        double ms = stage_ms(probes, i, STAGE_SERVER);
        if (!isnan(ms) && !VEC_PUSH(&values, ms))
            break;
    }
    double trimmed =
        loss_ratio == 0 ? 0
                        : fmin(LEAST_TRIMMED_SHARE + PACKETS_A_RESPONSE * fmax(loss_ratio, 0), 0.5);
    stats_sort(values.items, values.len);
    double ms = stats_trimmed_mean(values.items, values.len, 100 * (1 - trimmed));
    VEC_FREE(&values);
    return ms;
}

/*
 * The download went on while the server thought, so only the rest of it was ahead of the response.
 */
static double servers_backlog_share(const struct lane_probes *probes, double think_ms)
{
    double all_ms = 0, backlog_ms = 0;
    for (size_t i = 0; i < probes->count; i++) {
        const struct ahead *ahead = &probes->all[i].ahead[DIRECTION_DOWN];
        double ms = stage_ms(probes, i, STAGE_SERVER), sending_ms = ms - think_ms;
        if (!(sending_ms > 0))
            continue;
        all_ms += sending_ms;
        backlog_ms +=
            sending_ms * lowat_excess_share(ahead->bytes * sending_ms / ms, ahead->allowed_bytes);
    }
    return all_ms > 0 ? backlog_ms / all_ms : 0;
}

static void split_server(const struct lane_probes *probes, double mean_ms, double think_ms,
                         double loss_ratio, double *parts_ms)
{
    if (isnan(mean_ms + think_ms))
        return;
    double rest_ms = fmax(mean_ms - think_ms, 0);
    parts_ms[PART_THINK] = mean_ms - rest_ms;
    parts_ms[PART_READ] = probes->lane == LANE_SELF_UP
                              ? CLAMP(lossless_ms(probes, loss_ratio) - think_ms, 0, rest_ms)
                              : 0;
    parts_ms[PART_BACKLOG] =
        probes->lane == LANE_SELF_DOWN ? rest_ms * servers_backlog_share(probes, think_ms) : 0;
    double left_ms = rest_ms - parts_ms[PART_READ] - parts_ms[PART_BACKLOG];
    parts_ms[PART_CONGESTION_WINDOW] = left_ms < 0 ? 0 : left_ms;
}

/* The means of what the server reported, as parts. False if it reported too few probes. */
static bool read_reports(const struct lane_probes *probes, double reported_ms[PART_COUNT])
{
    double all = 0, counts[PART_COUNT] = {0};
    for (size_t i = 0; i < probes->count; i++) {
        const struct probe *probe = &probes->all[i];
        all += is_among(probes, probe);
        for (int part = PART_READ; part < PART_COUNT && is_among(probes, probe); part++) {
            double ms =
                part == PART_QDISC ? probe->server_queue_ms : probe->served_ms[part - PART_READ];
            counts[part] += !isnan(ms);
            reported_ms[part] += isnan(ms) ? 0 : ms;
        }
    }
    for (int part = PART_READ; part < PART_COUNT; part++)
        reported_ms[part] =
            counts[part] >= LEAST_REPORTED_SHARE * all ? reported_ms[part] / counts[part] : NAN;
    return !isnan(reported_ms[PART_THINK]);
}

/* What the stage usually holds beyond the report. A lost response is the exception. */
static double usually_unreported_ms(const struct lane_probes *probes)
{
    VEC(double) values = {0};
    for (size_t i = 0; i < probes->count; i++) {
        const double *reported_ms = probes->all[i].served_ms;
        double ms = stage_ms(probes, i, STAGE_SERVER) - served_total_ms(reported_ms) +
                    fmax(reported_ms[SERVED_QDISC], 0);
        if (served_is_reported(reported_ms) && !isnan(ms) && !VEC_PUSH(&values, ms))
            break;
    }
    double ms = fmax(stats_median(values.items, values.len), 0);
    VEC_FREE(&values);
    return ms;
}

/* Takes up to `ms` from the parts `from` to `to`, in proportion. Returns what they did not have. */
static double take(double *parts_ms, int from, int to, double ms)
{
    double all_ms = 0;
    for (int part = from; part <= to; part++)
        all_ms += fmax(parts_ms[part], 0);
    for (int part = from; part <= to && all_ms > 0; part++)
        parts_ms[part] *= fmax(1 - ms / all_ms, 0);
    return fmax(ms - all_ms, 0);
}

/* Lost responses, and slow ones whose report never came, are taken to have waited in TCP. */
static void add_exceptions(double reported_ms[PART_COUNT], double all_ms)
{
    double sending_ms = 0, more_ms = all_ms;
    for (int part = PART_READ; part < PART_COUNT; part++) {
        more_ms -= fmax(reported_ms[part], 0);
        sending_ms += part >= PART_BACKLOG && part < PART_QDISC ? fmax(reported_ms[part], 0) : 0;
    }
    for (int part = PART_BACKLOG; part < PART_QDISC && sending_ms > 0 && more_ms > 0; part++)
        reported_ms[part] *= 1 + more_ms / sending_ms;
    if (sending_ms == 0 && more_ms > 0)
        reported_ms[PART_CONGESTION_WINDOW] = more_ms;
}

/*
 * Replaces the client's estimates by what the server reported, so that the parts still add up to
 * the stage. Its wait for a resend is our `loss_recovery`. What it leaves out stays where the
 * estimate is the larger.
 */
static void merge_reports(const double reported_ms[PART_COUNT], double mean_ms, double *parts_ms)
{
    double over_ms[PART_COUNT], all_over_ms = 0, unreported_ms = mean_ms;
    for (int part = PART_READ; part < PART_COUNT; part++) {
        over_ms[part] = fmax(parts_ms[part] - fmax(reported_ms[part], 0), 0);
        all_over_ms += over_ms[part];
        unreported_ms -= fmax(reported_ms[part], 0);
    }
    for (int part = PART_READ; part < PART_COUNT; part++) {
        parts_ms[part] = reported_ms[part];
        if (unreported_ms > 0 && over_ms[part] > 0)
            parts_ms[part] =
                fmax(reported_ms[part], 0) + unreported_ms * over_ms[part] / all_over_ms;
    }
    if (unreported_ms < 0)
        take(parts_ms, PART_READ, PART_QDISC,
             take(parts_ms, PART_BACKLOG, PART_PEER_WINDOW, -unreported_ms));
}

struct parts parts_of(const struct probe *probes, size_t count, struct window window,
                      const struct breakdown lanes[LANE_COUNT], double down_loss_ratio)
{
    struct parts parts;
    /* On a new connection nothing is ahead of the request or of the response. */
    double think_ms =
        lossless_ms(&(struct lane_probes){probes, count, window, LANE_FOREIGN}, down_loss_ratio);
    for (int lane = 0; lane < LANE_COUNT; lane++) {
        struct lane_probes these = {probes, count, window, lane};
        const double *means_ms = lanes[lane].stages_ms;
        for (int part = 0; part < PART_COUNT; part++)
            parts.ms[lane][part] = NAN;
        split_send_buffer(&these, means_ms[STAGE_SEND_BUFFER], parts.ms[lane]);
        double reported_ms[PART_COUNT] = {0}, server_ms = means_ms[STAGE_SERVER];
        parts.reported[lane] = read_reports(&these, reported_ms);
        double queue_ms = fmin(fmax(reported_ms[PART_QDISC], 0), server_ms);
        split_server(&these, server_ms - queue_ms, think_ms, down_loss_ratio, parts.ms[lane]);
        if (parts.reported[lane]) {
            add_exceptions(reported_ms, server_ms - usually_unreported_ms(&these));
            merge_reports(reported_ms, server_ms, parts.ms[lane]);
        } else if (!isnan(reported_ms[PART_QDISC] + server_ms)) {
            parts.ms[lane][PART_QDISC] = queue_ms;
        }
    }
    return parts;
}
