/* The path without the test's load: what a round trip takes, how it varies, and what is on it. */
#ifndef NQ_DIAGNOSE_BASELINE_H
#define NQ_DIAGNOSE_BASELINE_H

#include "diagnose/record.h"

struct baseline {
    double round_trip_ms; /* the mean; if `busy`, the least that was ever seen */
    double least_ms;
    double jitter_ms;       /* the mean difference between one round trip and the next */
    double one_way_rise_ms; /* what jitter alone adds to one direction, on average */
    /* Connections take one of two routes. `round_trip_ms` is then the shorter's. */
    double longer_route_ms; /* NaN with one route */
    bool busy;              /* a queue stood before the test began */
    double left_queue_ms;   /* one that still stood after the load; NaN if none was seen */
    /* The least that a TLS round trip and a request took beyond a TCP handshake. */
    double tls_beyond_ms, http_beyond_ms;
};

struct baseline baseline_of(const struct run_record *run);

/* What this probe's round trip would have been without load. */
double baseline_for(const struct baseline *baseline, const struct phase_record *phase,
                    const struct probe *probe);

#endif
