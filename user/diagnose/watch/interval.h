/* What the sockets did in one interval, from readings of their running totals. */
#ifndef NQ_DIAGNOSE_WATCH_INTERVAL_H
#define NQ_DIAGNOSE_WATCH_INTERVAL_H

#include "diagnose/watch/socket.h"

#define WATCH_INTERVAL_ROWS 100

/* A socket, or the sum of a process's. */
struct watch_interval_row {
    struct socket_state state;
    struct waits waits;
    double sockets;
};

struct watch_interval_totals {
    uint64_t id;
    struct waits waits;
};

struct watch_interval_rows {
    VEC(struct watch_interval_row) list;
};

/* A zeroed one is ready for the first interval. */
struct watch_interval {
    double start_s, end_s, socket_count;
    /* Once closed: the worst first, WATCH_INTERVAL_ROWS at most. */
    struct watch_interval_rows processes, sockets;
    struct {
        VEC(struct watch_interval_totals) list;
    } before, now;
};

/* Enters an open socket's reading, or a closed one's last. False without memory. */
bool watch_interval_enter(struct watch_interval *interval, const struct watched_socket *socket);

void watch_interval_close(struct watch_interval *interval, double end_s);

/* Begins the next interval. */
void watch_interval_next(struct watch_interval *interval);

void watch_interval_free(struct watch_interval *interval);

#endif
