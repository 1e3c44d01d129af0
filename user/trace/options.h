/* What a user can choose about tracing. */
#ifndef NQ_TRACE_OPTIONS_H
#define NQ_TRACE_OPTIONS_H

#include "base/base.h"

/* Requests that one socket can have followed at once. */
#define TRACE_MAX_REQUESTS 64

enum trace_mode {
    TRACE_AUTO,
    TRACE_EBPF,
    TRACE_TIMESTAMPS,
    TRACE_OFF
};

struct trace_options {
    int mode;               /* enum trace_mode */
    bool cross_check;       /* follow the probes with both sources */
    const char *skip_hooks; /* tracepoints to do without, separated by commas */
    size_t sockets;         /* the most that are open at once */
    size_t downloads;       /* how many of those may carry a download */
};

/* What a source has seen of a socket's losses and of the downlink. NaN for what it cannot see. */
struct path_news {
    double missing_bytes; /* so far, that were lost when first sent */
    /* So far, that came after later ones; and the sum of how late. */
    double late_packets, late_ms;
    /* Means since it was last asked (see struct flow_reading), and how many went into the first. */
    double down_one_way_ms, up_one_way_ms, one_way_readings;
    /* Down, so far: of a socket that was timed from its start, for a minute. */
    double least_one_way_ms;
    /* Packets right behind a lost one, so far: those that came, and those that we sent. */
    double down_holes, down_hole_rise_ms, up_holes, up_hole_rise_ms;
};

#endif
