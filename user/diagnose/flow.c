#include "diagnose/flow.h"

#include <math.h>

#include "diagnose/thresholds.h"

const char *const flow_count_keys[FLOW_COUNTS] = {
    "sent_packets",
    "resent_packets",
    "received_packets",
    "disordered_packets",
    "received_data_packets",
    "received_bytes",
    "sent_bytes",
    "sent_acks",
    "delivered_packets",
    "server_sent_packets",
    "server_resent_packets",
    "reordered_packets",
    "server_reordered_packets",
    "up_duplicates",
    "down_duplicates",
    "missing_bytes",
    "late_packets",
    "late_ms",
    "gaps",
    "gap_transit_ms",
    "holes",
    "hole_transit_ms",
};

const char *const flow_one_way_keys[DIRECTIONS] = {"down_lag_ms", "up_lag_ms"};

struct flow_reading flow_during(const struct flow *flow, struct window window)
{
    const struct flow_reading none = {0}, *before = &none, *last = NULL;
    double excess_bytes = 0, readings = 0, one_way_rise_ms = 0, rises = 0;
    VEC_FOR_EACH (reading, &flow->readings) {
        if (reading->at_ns <= window.start_ns) {
            before = reading;
        } else if (reading->at_ns <= window.end_ns) {
            last = reading;
            excess_bytes += reading->excess_bytes;
            readings++;
            one_way_rise_ms += isnan(reading->one_way_rise_ms) ? 0 : reading->one_way_rise_ms;
            rises += !isnan(reading->one_way_rise_ms);
        }
    }
    struct flow_reading span = {
        .at_ns = window.end_ns,
        .excess_bytes = last ? excess_bytes / readings : NAN,
        .one_way_rise_ms = rises > 0 ? one_way_rise_ms / rises : NAN,
    };
    /* A count of losses falls when one of them turns out to have been none. */
    for (int count = 0; count < FLOW_COUNTS; count++)
        span.counts[count] = !last || isnan(last->counts[count])
                                 ? NAN
                                 : fmax(last->counts[count] - fmax(before->counts[count], 0), 0);
    return span;
}

double flow_loss_ratio(const struct flow_reading *span, enum direction direction)
{
    const double *counts = span->counts;
    bool up = direction == DIRECTION_UP, seen = !isnan(counts[FLOW_MISSING_BYTES]);
    double lost = counts[up     ? FLOW_RESENT
                         : seen ? FLOW_MISSING_BYTES
                                : FLOW_SERVER_RESENT],
           all = counts[up     ? FLOW_SENT
                        : seen ? FLOW_RECEIVED_BYTES
                               : FLOW_SERVER_SENT];
    return all > 0 && !isnan(lost) ? fmin(lost / all, 1) : NAN;
}

/*
 * A sender counts the late packets that it waited for, and duplicates those that it did not. One
 * that comes while its resend is on the way is in both counts, so they cannot be added.
 */
struct flow_reordering flow_reordering(const struct flow_reading *span, enum direction direction)
{
    const double *counts = span->counts;
    bool up = direction == DIRECTION_UP, by_sender = up || isnan(counts[FLOW_LATE]);
    double all = up ? counts[FLOW_SENT] - counts[FLOW_RESENT] : counts[FLOW_RECEIVED_DATA],
           duplicates = counts[up ? FLOW_UP_DUPLICATES : FLOW_DOWN_DUPLICATES],
           late = by_sender ? fmax(counts[up ? FLOW_REORDERED : FLOW_SERVER_REORDERED], duplicates)
                            : counts[FLOW_LATE];
    /* Only QUIC has late packets counted and not timed. Its numbers leave no doubt either way. */
    bool inferred = isnan(counts[FLOW_LATE]) || (up && !isnan(counts[FLOW_LATE_MS]));
    if (!(all > 0) || isnan(late + duplicates))
        return (struct flow_reordering){NAN, NAN, NAN, inferred};
    /* What a link duplicates, or a full socket drops, has left no hole. */
    if (by_sender && !up)
        late = fmin(late, counts[FLOW_DISORDERED]);
    return (struct flow_reordering){
        .ratio = late < LEAST_LATE_PACKETS ? 0 : fmin(late / all, 1),
        .resent_ratio = late < LEAST_LATE_PACKETS ? 0 : fmin(fmin(duplicates, late) / all, 1),
        .late_ms = !by_sender && late > 0 ? counts[FLOW_LATE_MS] / late : NAN,
        .inferred = inferred,
    };
}

bool flow_reordering_stands_out(const struct flow_reordering *reordering, double loss_ratio)
{
    return reordering->ratio >= REORDERING_NOTABLE_SHARE &&
           !(reordering->inferred && reordering->ratio < REORDERING_OF_LOSS_SHARE * loss_ratio);
}

bool flow_reordering_is_resent(const struct flow_reordering *reordering)
{
    return reordering->resent_ratio >=
           fmax(REORDERING_NOTABLE_SHARE, REORDERING_RESENT_SHARE * reordering->ratio);
}

bool flow_reordering_is_notable(const struct flow_reading *span)
{
    for (int d = 0; d < DIRECTIONS; d++) {
        struct flow_reordering reordering = flow_reordering(span, d);
        if (flow_reordering_stands_out(&reordering, flow_loss_ratio(span, d)))
            return true;
    }
    return false;
}
