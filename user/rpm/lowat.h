/* How much unsent data a connection may hold, and in what pieces it is written. */
#ifndef NQ_RPM_LOWAT_H
#define NQ_RPM_LOWAT_H

#include "base/units.h"

/* The unsent data that lowat auto keeps, by draft -09. */
#define LOWAT_TARGET_S 0.005

#define LOWAT_NO_LIMIT INT32_MAX
#define LOWAT_MAX_BATCH (256 * 1024)

struct lowat {
    enum {
        LOWAT_AUTO,
        LOWAT_OFF,
        LOWAT_FIXED
    } mode;
    uint32_t bytes; /* LOWAT_FIXED */
};

/* "auto", "off" or a size. */
bool lowat_parse(struct lowat *lowat, const char *text);

/* The form that lowat_parse reads back. */
struct unit_text lowat_format(struct lowat lowat);

/* Follows one connection's sending rate. */
struct lowat_tuner {
    struct lowat setting;
    uint32_t limit_bytes; /* the value for TCP_NOTSENT_LOWAT */
    uint32_t batch_bytes; /* what to write, in wire bytes, each time the socket asks for more */
    int64_t due_ns;       /* when lowat_update wants its next reading */
    int64_t read_ns;
    uint64_t acked_bytes;
    uint32_t segment_bytes;
    double bytes_per_s;
};

void lowat_init(struct lowat_tuner *tuner, struct lowat setting);

void lowat_update(struct lowat_tuner *tuner, int64_t now_ns, uint64_t acked_bytes, uint32_t mss,
                  int64_t rtt_ns);

/* The most that `auto` leaves unsent at the tuner's rate, whatever its setting. */
double lowat_allowance(const struct lowat_tuner *tuner);

/* The share of `unsent_bytes` beyond `allowed_bytes`. Data leaves evenly, so a wait divides alike.
 */
double lowat_excess_share(double unsent_bytes, double allowed_bytes);

/* What a wait in a send buffer was for. The three add up to it. */
struct send_wait {
    double backlog_ms, congestion_window_ms, peer_window_ms;
};

/*
 * What `auto` would not have held comes first: `excess_share` is lowat_excess_share's. Of the rest,
 * `peer_window_share` was spent on the peer's window. What depends on an unknown share is NaN.
 */
struct send_wait lowat_split_wait(double ms, double excess_share, double peer_window_share);

#endif
