#include "diagnose/path/l4s_diagnosis.h"

#include <math.h>

#include "base/stats.h"
#include "diagnose/evidence/evidence.h"

/* The smoothed round trip holds the peer's delayed ACKs, which a traced probe's does not. */
#define DELAYED_ACK_MS 40.0
/* Shares of the other direction's queue that may pass for this one's. */
#define SHARED_DOUBT 0.25
#define BYPASSED_DOUBT 0.1
#define DIVIDED_DOUBT 0.1

struct values {
    VEC(double) ms;
};

static void keep(struct values *values, double ms)
{
    if (!isnan(ms))
        (void)VEC_PUSH(&values->ms, ms);
}

/* Which a few waits for a lost packet do not move. Frees the values. */
static double take_median(struct values *values)
{
    stats_sort(values->ms.items, values->ms.len);
    double ms = values->ms.len < L4S_LEAST_PACKETS
                    ? NAN
                    : stats_percentile(values->ms.items, values->ms.len, 50);
    VEC_FREE(&values->ms);
    return ms;
}

/* What queues added to the round trip of one direction's load connections, by their probes. */
static double traced_ms(const struct phase_record *phase, const double idle_ms[LANE_COUNT],
                        enum direction direction)
{
    enum lane lane = self_lane(direction);
    struct values values = {0};
    VEC_FOR_EACH (probe, &phase->probes) {
        const double *stages_ms = probe->stages_ms[VIEW_MAIN];
        if (probe->lane == lane && probe_counts(probe, phase->result.window) &&
            probe->attributed[VIEW_MAIN])
            keep(&values, stages_ms[STAGE_NETWORK] + fmax(stages_ms[STAGE_QDISC], 0) +
                              fmax(probe->server_queue_ms, 0));
    }
    return take_median(&values) - idle_ms[lane];
}

static double smoothed_ms(const struct phase_record *phase, enum direction direction)
{
    struct window window = phase->result.window;
    struct values values = {0};
    VEC_FOR_EACH (socket, &phase->sockets) {
        VEC_FOR_EACH (sample, &socket->samples)
            if (socket->facts.direction == direction && sample->at_ns > window.start_ns &&
                sample->at_ns <= window.end_ns)
                keep(&values, sample->srtt_ms);
    }
    return take_median(&values);
}

/* How much longer a new TCP connection waited than the Not-ECT stream, if that is clearly so. */
static double tcp_excess_ms(const struct phase_record *phase, const struct l4s_figures *figures)
{
    struct values values = {0};
    VEC_FOR_EACH (probe, &phase->probes)
        if (probe->lane == LANE_FOREIGN && probe_counts(probe, phase->result.window))
            keep(&values, probe->tcp_ms);
    double udp_ms = figures->by_direction[DIRECTION_DOWN].streams[ECN_NOT_ECT].wait_ms +
                    figures->by_direction[DIRECTION_UP].streams[ECN_NOT_ECT].wait_ms;
    double excess_ms = take_median(&values) - figures->idle_ms - udp_ms;
    return excess_ms > L4S_LEAST_QUEUE_MS + SHARED_DOUBT * udp_ms ? excess_ms : 0;
}

/*
 * A connection's round trip holds its data's queue and its ACKs'. ACKs are a thin flow, so they
 * wait as the Not-ECT stream does; except where UDP is favoured, and only TCP can divide its queue.
 */
static struct l4s_load load_of(const struct phase_record *phase, const double idle_ms[LANE_COUNT],
                               const double divided_ms[DIRECTIONS],
                               const struct l4s_figures *figures, enum direction direction)
{
    enum direction back = direction == DIRECTION_UP ? DIRECTION_DOWN : DIRECTION_UP;
    const struct l4s_direction *acks = &figures->by_direction[back];
    double goodput_bps = phase->result.goodput_bps[direction];
    double acks_ms = acks->streams[ECN_NOT_ECT].wait_ms,
           probed_ms = traced_ms(phase, idle_ms, direction) - acks_ms,
           sockets_ms = smoothed_ms(phase, direction) - figures->idle_ms - acks_ms,
           excess_ms = tcp_excess_ms(phase, figures);
    struct l4s_load load = {
        .loaded = direction_has(phase->algorithm.direction, direction),
        .both_directions = phase->algorithm.direction == DIRECTION_BOTH,
        .packet_ms = goodput_bps > 0 ? PACKET_BITS * 1e3 / goodput_bps : 0,
    };
    if (excess_ms > 0 && load.both_directions) {
        bool divided = 2 * (divided_ms[direction] + divided_ms[back]) >= excess_ms;
        load.most_ms = load.queue_ms = divided ? divided_ms[direction] : NAN;
        load.least_ms = load.queue_ms - DIVIDED_DOUBT * divided_ms[back];
        return load;
    }
    load.queue_ms = isnan(probed_ms) ? sockets_ms : probed_ms;
    load.least_ms = load.queue_ms - (isnan(probed_ms) ? DELAYED_ACK_MS : 0) - acks->drift_ms -
                    fmax(SHARED_DOUBT * acks_ms, BYPASSED_DOUBT * traced_ms(phase, idle_ms, back));
    double undivided_ms = load.queue_ms + SHARED_DOUBT * acks_ms;
    load.most_ms = fmax(fmax(probed_ms, sockets_ms),
                        isnan(divided_ms[direction]) ? undivided_ms : divided_ms[direction]);
    return load;
}

static bool has_a_figure(const struct l4s_figures *figures)
{
    for (int d = 0; d < DIRECTIONS; d++)
        for (int s = 0; s < L4S_STREAMS; s++)
            if (!isnan(figures->by_direction[d].streams[s].wait_ms))
                return true;
    return false;
}

/* Why there are no figures, or NULL. */
static const char *measure(const struct phase_record *phase, struct l4s_figures *figures)
{
    const struct l4s_record *record = &phase->l4s;
    struct window window = phase->result.window;
    if (!record->asked)
        return "--l4s was not given";
    if (!record->load_ns)
        return record->reason;
    if (window.end_ns <= window.start_ns)
        return "the link was not kept loaded";
    if (!l4s_measure(record, window, figures))
        return "out of memory";
    if (has_a_figure(figures))
        return NULL;
    return *record->reason ? record->reason : "too few UDP packets came back during the load";
}

void l4s_diagnose(const struct phase_record *phase, const double idle_ms[LANE_COUNT],
                  const double divided_ms[DIRECTIONS], struct l4s_diagnosis *diagnosis)
{
    diagnosis->reason = measure(phase, &diagnosis->figures);
    for (int d = 0; !diagnosis->reason && d < DIRECTIONS; d++) {
        struct l4s_load load = load_of(phase, idle_ms, divided_ms, &diagnosis->figures, d);
        diagnosis->verdicts[d] = l4s_judge(&diagnosis->figures.by_direction[d], &load, d);
    }
}
