/* The totals of a watch. However many sockets come and go, their size is bounded. */
#ifndef NQ_DIAGNOSE_WATCH_TOTALS_H
#define NQ_DIAGNOSE_WATCH_TOTALS_H

#include "diagnose/watch/rules.h"

#define TOTALS_MAX_NAMES 256 /* those of more count with the unknown ones */
#define TOTALS_MAX_PIDS 16   /* that are kept of one name */
#define TOTALS_MAX_QUEUES 8

/* The processes of one name, and the sum of their sockets. */
struct program {
    char comm[COMM_SIZE];
    uint32_t pids[TOTALS_MAX_PIDS];
    size_t pid_count;
    bool more_pids;
    double sockets, start_s, end_s;
    struct waits waits;
    struct histogram histograms[WAIT_STAGES];
    double parts_byte_ms[WAIT_PARTS], parts_bytes, blocked_bytes;
    struct socket_state busiest; /* the socket that carried the most */
    double busiest_bytes;
    struct rule_match matches[WATCH_RULES];
};

/* The qdiscs on the way out by one device. */
struct local_queue {
    char device[DEVICE_NAME_SIZE];
    struct route route;
    struct qdiscs qdiscs;
};

struct program_finding {
    struct cause cause;
    const struct rule_match *match;
};

struct watch_totals {
    size_t most_listed;
    VEC(struct watched_socket) sockets; /* the worst */
    VEC(struct program *) programs;
    double socket_count;
    struct local_queue queues[TOTALS_MAX_QUEUES];
    size_t queue_count;
    VEC(struct program_finding) findings;
};

/* Each socket is entered once, when it closes or the watch ends. False without memory. */
bool watch_totals_enter(struct watch_totals *totals, const struct watched_socket *socket);

/* Puts the worst first, and draws the findings. False without memory. */
bool watch_totals_close(struct watch_totals *totals);

void watch_totals_free(struct watch_totals *totals);

/* For qsort: the longer waits first, and of equal ones the busier. */
int waits_compare(const struct waits *a, const struct waits *b);

#endif
