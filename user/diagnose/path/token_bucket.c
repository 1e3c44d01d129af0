#include "diagnose/path/token_bucket.h"

#include <math.h>

#include "base/stats.h"
#include "diagnose/evidence/figures.h"
#include "diagnose/evidence/queues/queue_table.h"

#define HEADER_BYTES 66
/* Of the seconds after the first losses, and of the readings before them. */
#define MOST_SPANS 64

/* With the ACKs of the other direction's load, which take more of the link as that load grows. */
static double passed_bits(const struct flow *flow, enum direction direction, struct window window)
{
    const struct flow_reading span = flow_during(flow, window), all = flow_during(flow, ALL_TIME);
    const double *counts = span.counts;
    if (direction == DIRECTION_DOWN)
        return 8 * (counts[FLOW_RECEIVED_DATA] * all.counts[FLOW_RECEIVED_BYTES] /
                        all.counts[FLOW_RECEIVED_DATA] +
                    counts[FLOW_RECEIVED] * HEADER_BYTES);
    double acks = counts[FLOW_SENT_ACKS] * (1 - flow_loss_ratio(&span, DIRECTION_UP));
    return 8 * (counts[FLOW_DELIVERED] * counts[FLOW_SENT_BYTES] / fmax(counts[FLOW_SENT], 1) +
                (counts[FLOW_DELIVERED] + zero_if_unseen(acks)) * HEADER_BYTES);
}

/* The number of readings if there is none. A hole shows with every trace source and server. */
static size_t first_lossy_reading(const struct flow *flow, enum direction direction)
{
    bool down = direction == DIRECTION_DOWN;
    enum flow_count lost = down ? FLOW_DISORDERED : FLOW_RESENT,
                    all = down ? FLOW_RECEIVED : FLOW_SENT;
    double share = down ? DISORDER_HEAVY_SHARE : LOSS_HEAVY_SHARE;
    const struct flow_reading none = {0}, *before = &none;
    VEC_FOR_EACH (now, &flow->readings) {
        if (now->counts[lost] >= BUCKET_EMPTY_PACKETS &&
            now->counts[lost] - before->counts[lost] >
                share * (now->counts[all] - before->counts[all]))
            return (size_t)(now - flow->readings.items);
        before = now;
    }
    return flow->readings.len;
}

/* Of the better seconds, since in the others TCP may have left the link idle. */
static double sustained_bps(const struct flow *flow, enum direction direction, int64_t from_ns)
{
    double bps[MOST_SPANS];
    size_t count = 0;
    VEC_FOR_EACH (reading, &flow->readings) {
        if (reading->at_ns - from_ns < NS_PER_S || count == MOST_SPANS)
            continue;
        bps[count] = passed_bits(flow, direction, (struct window){from_ns, reading->at_ns}) /
                     ns_to_s(reading->at_ns - from_ns);
        count += isfinite(bps[count]) != 0;
        from_ns = reading->at_ns;
    }
    stats_sort(bps, count);
    return count >= BUCKET_LEAST_SECONDS ? stats_percentile(bps, count, 75) : NAN;
}

struct token_bucket token_bucket_find(const struct phase_record *phase, enum direction direction,
                                      double round_trip_ms)
{
    const struct flow *flow = &phase->flow;
    struct token_bucket bucket = {NAN, NAN};
    size_t lossy = first_lossy_reading(flow, direction);
    if (lossy == flow->readings.len)
        return bucket;
    int64_t empty_ns = flow->readings.items[lossy].at_ns;
    double rate_bps = sustained_bps(flow, direction, empty_ns);
    /* Slow start may fill a link for a round trip that TCP never fills again, and ACKs bunch. */
    double most_bits =
        rate_bps * (BUCKET_LEAST_MS + round_trip_ms) / 1e3 + BUCKET_LEAST_PACKETS * PACKET_BITS;
    for (size_t back = 1; back <= MIN(lossy + 1, MOST_SPANS); back++) {
        int64_t from_ns =
            back > lossy ? phase->algorithm.start_ns : flow->readings.items[lossy - back].at_ns;
        double bits = passed_bits(flow, direction, (struct window){from_ns, empty_ns}),
               seconds = ns_to_s(empty_ns - from_ns),
               excess_bits = bits - BUCKET_RATE_FACTOR * rate_bps * seconds;
        if (excess_bits > most_bits && seconds > 0 && rate_bps > 0) {
            most_bits = excess_bits;
            bucket = (struct token_bucket){bits / seconds, rate_bps};
        }
    }
    return bucket;
}
