/*
 * An nqtrace server's clock, by which a probe's request and response are timed apart. A request for
 * the small object asks with this header, and the response's has the microseconds, in decimal.
 */
#ifndef NQ_RPM_PEER_CLOCK_H
#define NQ_RPM_PEER_CLOCK_H

#include "rpm/probe.h"

#define PEER_CLOCK_HEADER "nqtrace-clock"
/* A server adds a random number of this size to its monotonic clock. */
#define PEER_CLOCK_OFFSET_MASK ((INT64_C(1) << 48) - 1)

/* The first reading, from which the others count. */
struct peer_clock {
    int64_t first_us; /* 0 if the server gave none */
    int64_t at_ns;
};

/* 0 unless `text` is a number of up to 16 digits. */
int64_t peer_clock_parse(const char *text);

/* Leaves `one_way_ms` alone if there is no reading, or if it is too far off to be of this clock. */
void peer_clock_one_way_delays(const struct peer_clock *clock, int64_t reading_us, int64_t sent_ns,
                               int64_t received_ns, double one_way_ms[DIRECTIONS]);

#endif
