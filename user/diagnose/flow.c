#include "diagnose/flow.h"

#include <math.h>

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
    "missing_bytes",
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
