/*
 * How much of a byte stream has crossed the path, and waits behind a hole. No transport tells
 * that, so it is what has arrived less what has come out in order. Arrivals are only known
 * roughly, and a bound keeps their errors from adding up.
 */
#ifndef NQ_HTTP_REASSEMBLY_H
#define NQ_HTTP_REASSEMBLY_H

#include "net/socket.h"

/* `held_bytes` after so much more has arrived and come out. `most_bytes` is 0 with no hole. */
static inline double reassembly_step(double held_bytes, double arrived_bytes, double ordered_bytes,
                                     double most_bytes)
{
    return CLAMP(held_bytes + arrived_bytes - ordered_bytes, 0, MAX(most_bytes, 0));
}

/* Of what a TCP socket receives. Zeroed at first. */
struct reassembly {
    double held_bytes;
    /* The socket's counters at the last reading, and at the last one with no hole. */
    struct arrivals {
        uint64_t ordered_bytes;
        uint32_t segments, disordered;
    } last, whole;
    double recent_bytes, recent_segments; /* that give a segment's usual size */
};

/* The bytes that are held now. `memory_bytes` is what the kernel uses for them, which is more. */
double reassembly_read(struct reassembly *reassembly, const struct tcp_info *info,
                       double memory_bytes);

#endif
