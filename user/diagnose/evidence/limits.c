#include "diagnose/evidence/limits.h"

#include "base/stats.h"

/* Between two readings, far enough apart for a rate. */
struct span {
    const struct connection_reading *from, *to;
};

struct spans {
    const struct evidence *evidence;
    enum direction direction;
    VEC(struct span) list; /* one from each reading, so they overlap */
    double fastest_bps;
};

static double span_ms(struct span span)
{
    return ns_to_ms(span.to->at_ns - span.from->at_ns);
}

static double span_bps(struct span span)
{
    return 8e3 * (span.to->payload_bytes - span.from->payload_bytes) / span_ms(span);
}

static double span_srtt_ms(struct span span)
{
    double sum_ms = 0;
    for (const struct connection_reading *reading = span.from; reading < span.to; reading++)
        sum_ms += reading[1].srtt_ms;
    return sum_ms / (double)(span.to - span.from);
}

/* Without a count of the losses, the packets that came behind a hole stand for them. */
static bool span_loses(const struct spans *spans, struct span span, double loss_share,
                       double disorder_share)
{
    struct flow_reading flow = flow_during(&spans->evidence->phase->flow,
                                           (struct window){span.from->at_ns, span.to->at_ns});
    double ratio = flow_loss_ratio(&flow, spans->direction);
    return isnan(ratio) ? flow.counts[FLOW_DISORDERED] > disorder_share * flow.counts[FLOW_RECEIVED]
                        : ratio > loss_share;
}

static struct spans spans_of(const struct evidence *evidence, enum direction direction)
{
    const struct first_connection *first = &evidence->phase->first_connections[direction];
    const struct connection_reading *from = first->readings.items;
    struct spans spans = {evidence, direction, .fastest_bps = NAN};
    double least_ms =
        fmax(LIMIT_LEAST_SPAN_MS, ROUND_TRIPS_TO_SETTLE * evidence->idle.round_trip_ms);
    VEC_FOR_EACH (to, &first->readings) {
        for (; from < to && to->at_ns <= evidence->phase->result.window.end_ns &&
               span_ms((struct span){from, to}) >= least_ms;
             from++) {
            struct span span = {from, to};
            if (span_bps(span) > 0 && VEC_PUSH(&spans.list, span))
                spans.fastest_bps = fmax(spans.fastest_bps, span_bps(span));
        }
    }
    return spans;
}

/*
 * A slow reader shuts a window of any size, and holes fill one. So much of it must also have been
 * in flight. Up to half of a send buffer is the kernel's overhead.
 */
static struct limit find_hold(const struct spans *spans, enum hold hold)
{
    const struct evidence *evidence = spans->evidence;
    const struct connection_sizes *sizes =
        &evidence->phase->first_connections[spans->direction].sizes;
    double bytes = at_most(sizes->bytes[hold],
                           hold == HOLD_STREAM_WINDOW ? sizes->connection_window_bytes : NAN),
           idle_ms = evidence->idle.round_trip_ms, shares = 0,
           least_bytes = WINDOW_IN_FLIGHT_SHARE * bytes / (hold == HOLD_SEND_BUFFER ? 2 : 1);
    VEC(double) rates_bps = {0};
    VEC_FOR_EACH (span, &spans->list) {
        double share = (span->to->held_ms[hold] - span->from->held_ms[hold]) / span_ms(*span),
               bps = span_bps(*span), srtt_ms = span_srtt_ms(*span);
        if (!(share >= WINDOW_LIMITING_SHARE) || !(bps * srtt_ms / 8e3 >= least_bytes) ||
            span_loses(spans, *span, LOSS_HEAVY_SHARE, DISORDER_HEAVY_SHARE))
            continue;
        /* Alone, it would not wait in the queues that the other connections keep. */
        bps *= fmax(srtt_ms / (idle_ms + evidence->harmless_ms), 1);
        if (VEC_PUSH(&rates_bps, fmin(bps, 8e3 * bytes / idle_ms)))
            shares += fmin(share, 1);
    }
    struct limit limit = {(enum limit_kind)hold, stats_median(rates_bps.items, rates_bps.len),
                          bytes, shares / (double)rates_bps.len, NULL};
    VEC_FREE(&rates_bps);
    /* A window that has let it go faster since was still growing. */
    if (!(limit.bps >= LIMIT_SAME_RATE_SHARE * spans->fastest_bps))
        limit.kind = LIMIT_NONE;
    return limit;
}

/* The last whole interval by then; or the first. NULL if there is none. */
static const struct rpm_interval *interval_by(const struct phase_record *phase, int64_t at_ns)
{
    const struct rpm_interval *last = phase->algorithm.intervals.items;
    VEC_FOR_EACH (interval, &phase->algorithm.intervals)
        if (interval->end_ns <= at_ns)
            last = interval;
    return last;
}

/* The longest time for which the connection kept to its fastest. */
static struct span find_plateau(const struct spans *spans)
{
    struct span longest = {0}, current = {0};
    VEC_FOR_EACH (span, &spans->list) {
        bool level = span_bps(*span) >= LIMIT_SAME_RATE_SHARE * spans->fastest_bps;
        current = level ? (struct span){current.from ?: span->from, span->to} : (struct span){0};
        if (level && (!longest.from || span_ms(current) > span_ms(longest)))
            longest = current;
    }
    return longest;
}

/* Cubic can stay level for seconds after slow start, on every connection alike. */
static bool fills_congestion_window(const struct spans *spans, struct span span)
{
    double packets = span_bps(span) * span_srtt_ms(span) / 1e3 / PACKET_BITS, cwnd = NAN;
    VEC_FOR_EACH (socket, &spans->evidence->phase->sockets) {
        if (socket->facts.direction != spans->direction)
            continue;
        VEC_FOR_EACH (sample, &socket->samples)
            if (spans->direction == DIRECTION_UP && sample->at_ns <= span.to->at_ns)
                cwnd = sample->cwnd;
        VEC_FOR_EACH (sample, &socket->server_samples)
            if (sample->at_ns <= span.to->at_ns)
                cwnd = sample->reported.cwnd;
        break;
    }
    return packets >= LIMIT_SAME_RATE_SHARE * cwnd;
}

/*
 * It kept one rate and lost little while others joined, and each of them got that rate
 * too. The newest may still have been starting.
 */
static struct limit find_rate_cap(const struct spans *spans)
{
    const struct phase_record *phase = spans->evidence->phase;
    struct limit none = {.kind = LIMIT_NONE};
    struct span plateau = find_plateau(spans);
    if (!plateau.from || !phase->algorithm.intervals.len)
        return none;
    const struct rpm_interval *before = interval_by(phase, plateau.from->at_ns),
                              *after = interval_by(phase, plateau.to->at_ns);
    double bps = span_bps(plateau), like_it = after->goodput_bps[spans->direction] / bps;
    /* By its end the link may be full. */
    struct span early = {plateau.from, plateau.from + (plateau.to - plateau.from + 1) / 2};
    /* By Mathis's formula, so little loss would leave even Reno twice the rate. */
    double packets = bps * spans->evidence->idle.round_trip_ms / 1e3 / PACKET_BITS,
           harmless_share = 1.5 / (4 * packets * packets);
    if (after->connections < LIMIT_JOINED_FACTOR * before->connections ||
        !(like_it >= LIMIT_SAME_RATE_SHARE * (after->connections - 1)) ||
        !(LIMIT_SAME_RATE_SHARE * like_it <= after->connections) ||
        span_loses(spans, early, harmless_share, harmless_share) ||
        fills_congestion_window(spans, early))
        return none;
    bool reported = !isnan(plateau.to->held_ms[HOLD_SEND_BUFFER]);
    return (struct limit){reported ? LIMIT_RATE_CAP : LIMIT_UNREPORTED, bps, NAN, NAN, NULL};
}

static struct limit find_limit(const struct spans *spans)
{
    for (int hold = 0; hold < HOLDS; hold++) {
        struct limit limit = find_hold(spans, hold);
        if (limit.kind != LIMIT_NONE)
            return limit;
    }
    return find_rate_cap(spans);
}

const char *limit_why_unseen(const struct evidence *evidence, enum direction direction)
{
    if (!evidence->by_direction[direction].loaded)
        return "this direction was not loaded";
    if (caveats_have(evidence->caveats, CONDITION_PROXY_ON_PATH))
        return "a proxy hides the round trip and the windows beyond it";
    if (record_is_cpu_bound(evidence->phase))
        return "this machine's CPU limited the load";
    return NULL;
}

struct limit limit_of_first_connection(const struct evidence *evidence, enum direction direction)
{
    const char *reason = limit_why_unseen(evidence, direction);
    if (reason)
        return (struct limit){LIMIT_NONE, NAN, NAN, NAN, reason};
    struct spans spans = spans_of(evidence, direction);
    struct limit limit = find_limit(&spans);
    reason = spans.list.len ? "no window, buffer or rate cap was seen to hold one back"
                            : "no connection was followed for long enough";
    VEC_FREE(&spans.list);
    /* A window that is full of a queue holds a connection all the time, and is ample. */
    if (limit.kind == LIMIT_NONE ||
        (LIMIT_SAME_RATE_SHARE * limit.bps > evidence->phase->result.goodput_bps[direction]))
        return (struct limit){LIMIT_NONE, NAN, NAN, NAN, reason};
    /* The load's small writes waste it. Larger ones keep two thirds in flight: Linux's wake-up. */
    if (limit.kind == LIMIT_SEND_BUFFER)
        limit.bps = fmax(limit.bps, 8e3 * (2 * limit.bytes / 3) / evidence->idle.round_trip_ms);
    return limit;
}

bool limit_is_far_below(const struct evidence *evidence, enum direction direction, double bps)
{
    return bps <= LIMIT_FAR_BELOW_SHARE * evidence->phase->result.goodput_bps[direction];
}
