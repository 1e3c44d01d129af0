/*
 * What a server tells of its side, to a client that asks: each probe's waits in the response's
 * trailers, and a download's socket in lines. docs/server.md states the exchange.
 */
#ifndef NQ_RPM_SERVED_H
#define NQ_RPM_SERVED_H

#include "base/base.h"

#define SERVED_HEADER "nqtrace-trace"
#define SERVED_TIMING_HEADER "server-timing"
#define SERVED_PATH "/trace"
/* With its terminator. The parsers pass over a field or a line that is longer. */
#define SERVED_TEXT_SIZE 512

enum served_part {
    SERVED_READ,
    SERVED_THINK,
    SERVED_BACKLOG,
    SERVED_CONGESTION_WINDOW,
    SERVED_PEER_WINDOW,
    SERVED_QDISC,
    SERVED_PARTS,
};

extern const char *const served_part_keys[SERVED_PARTS];

/* Of one request. NaN for what was not reported. */
struct served {
    double ms[SERVED_PARTS];
    /* By these two a client knows that the server's connection is its own, and not a proxy's. */
    double request_end, least_rtt_ms;
    bool ebpf;
};

/* The sending side of a socket. NaN for what was not reported. */
struct served_socket {
    double at_ms; /* since the request for these lines was read */
    double srtt_ms, cwnd, unsent_bytes, lowat_bytes;
    double sent, resent, duplicates, ce_echoed; /* packets, since it opened */
    double reordered;                           /* holes that the original filled */
    double peer_window_ms, send_buffer_ms;      /* for which each has held it back since then */
    double peer_window_bytes, send_buffer_bytes;
    char cc[16];
};

struct served_text {
    char text[SERVED_TEXT_SIZE];
};

struct served served_nothing(void);

/* Whether there is a report at all. */
bool served_is_reported(const double ms[SERVED_PARTS]);

/* Of the parts that were reported. */
double served_total_ms(const double ms[SERVED_PARTS]);

/* The values of SERVED_TIMING_HEADER and of SERVED_HEADER. */
struct served_text served_format_timing(const struct served *served);
struct served_text served_format_identity(const struct served *served);

/* Takes any header, and reads those two. */
void served_parse(struct served *served, const char *name, const char *value);

/* Whether the two ends' least round trips can be of one TCP connection. */
bool served_rtt_fits(const struct served *served, double least_rtt_ms);

/* With its line break. */
struct served_text served_format_socket(const struct served_socket *socket);

/* False if the line has no time, or its counts contradict one another. */
bool served_parse_socket(struct served_socket *socket, const char *line);

#endif
