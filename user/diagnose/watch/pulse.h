/* What the sockets did in one interval, from readings of their running totals. */
#ifndef NQ_DIAGNOSE_WATCH_PULSE_H
#define NQ_DIAGNOSE_WATCH_PULSE_H

#include "diagnose/watch/socket.h"

#define PULSE_ROWS 100

/* A socket, or the sum of a process's. */
struct pulse_row {
    struct socket_state state;
    struct waits waits;
    double sockets;
};

struct pulse_totals {
    uint64_t id;
    struct waits waits;
};

struct pulse_rows {
    VEC(struct pulse_row) list;
};

/* A zeroed one is ready for the first interval. */
struct pulse {
    double start_s, end_s, socket_count;
    struct pulse_rows processes, sockets; /* once closed: the worst first, PULSE_ROWS at most */
    struct {
        VEC(struct pulse_totals) list;
    } before, now;
};

/* Enters an open socket's reading, or a closed one's last. False without memory. */
bool pulse_enter(struct pulse *pulse, const struct watched_socket *socket);

void pulse_close(struct pulse *pulse, double end_s);

/* Begins the next interval. */
void pulse_turn(struct pulse *pulse);

void pulse_free(struct pulse *pulse);

#endif
