/* What was measured of single connections. The load's many hide what limits one. */
#ifndef NQ_DIAGNOSE_ONE_CONNECTION_H
#define NQ_DIAGNOSE_ONE_CONNECTION_H

#include <math.h>

#include "base/vec.h"
#include "rpm/probe.h"

/* What can keep a sender from sending while its congestion window is open. */
enum hold {
    HOLD_STREAM_WINDOW, /* HTTP's flow control, of the stream or of the connection */
    HOLD_PEER_WINDOW,
    HOLD_SEND_BUFFER,
    HOLDS
};

/* The counts are since it opened. The sender's figures of a download are NaN unless reported. */
struct connection_reading {
    int64_t at_ns;
    double payload_bytes, srtt_ms;
    double held_ms[HOLDS];
};

/* The largest that each was seen to be, or NaN. */
struct connection_sizes {
    double bytes[HOLDS];
    double connection_window_bytes; /* HTTP's; the one in `bytes` is the stream's */
};

/* A direction's first load connection, which has the link to itself until the others join. */
struct first_connection {
    VEC(struct connection_reading) readings;
    struct connection_sizes sizes; /* if there are readings */
};

/* One connection alone, after the load and past its slow start. 0 where there was no trial. */
struct trial_record {
    double seconds[DIRECTIONS], payload_bytes[DIRECTIONS];
};

/* NaN without one. */
static inline double trial_bps_of(const struct trial_record *trial, enum direction direction)
{
    double bps = 8 * trial->payload_bytes[direction] / trial->seconds[direction];
    return trial->seconds[direction] > 0 && isfinite(bps) ? round(bps) : NAN;
}

#endif
