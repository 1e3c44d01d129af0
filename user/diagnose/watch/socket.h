/* What was seen of one of another program's sockets. */
#ifndef NQ_DIAGNOSE_WATCH_SOCKET_H
#define NQ_DIAGNOSE_WATCH_SOCKET_H

#include "diagnose/ecn.h"
#include "diagnose/watch/waits.h"
#include "rpm/devices.h"

#define COMM_SIZE 16

/* Who and where it is, and its state at the last reading. NaN is not known. */
struct socket_state {
    uint64_t id;
    uint32_t pid;         /* 0 if not known, or outside our PID namespace */
    char comm[COMM_SIZE]; /* "" if not known */
    char local[56], remote[56], cc[16];
    uint32_t netns;
    bool elsewhere; /* in another network namespace than ours */
    double rtt_ms, min_rtt_ms, cwnd, mss;
    double lowat_bytes; /* NaN with no limit */
    bool own_lowat;     /* from setsockopt */
    double unsent_bytes, unread_bytes;
};

struct watched_socket {
    struct socket_state state;
    struct waits waits;
    struct histogram histograms[WAIT_STAGES];
    double start_s, end_s; /* of the watch in which it was followed */
    bool adopted, closed, multipath, window_shut;
    char device[DEVICE_NAME_SIZE]; /* the last in which its packets were seen */
    bool hidden;                   /* they could not be followed to a driver */

    /* Means over the bytes that left the send buffer. */
    double ahead_bytes; /* unsent with them */
    double peer_window_ms, nagle_ms;
    double blocked_ratio; /* the writer had more to write as they left */
    double piece_bytes;   /* what Linux takes from a writer before it looks at the lowat again */

    /* Of the network's samples, those whose ACK cannot have been a delayed one. */
    double prompt_ms, prompt_bytes;

    enum ecn_mode ecn;
    double ce_echoed, ce_received;
};

/* They add up to the send buffer's mean, and are NaN without one. */
void socket_split_send_buffer(const struct watched_socket *socket, double parts_ms[WAIT_PARTS]);

/* The rate at which the unsent bytes drained, in bytes a second; or NaN. */
double socket_drain_rate(const struct watched_socket *socket);

/* Why a stage has no mean; "" if it has one. */
const char *socket_stage_reason(const struct watched_socket *socket, enum wait_stage stage);

/* The same for a sum of sockets. */
const char *waits_stage_reason(const struct waits *waits, enum wait_stage stage);

#endif
