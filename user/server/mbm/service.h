/* The server's side of RFC 8337 tests: it admits them within its caps, and tells how they went. */
#ifndef NQ_SERVER_MBM_SERVICE_H
#define NQ_SERVER_MBM_SERVICE_H

#include <stdatomic.h>

#include "net/address.h"

struct service_limits {
    double rate_bps;
    int64_t time_ns;
    int tests; /* at once; they use that many UDP ports, from the number of the TCP port up */
};

/* Shared by the server's threads. */
struct service {
    struct service_limits limits;
    int ports_taken; /* the first of those, by HTTP/3 */
    atomic_int running;
    atomic_int loading; /* those of them that are more than the echoes of --l4s */
};

/* A control connection has at most one job. A `*job` of NULL is none. */
struct job;

/*
 * Replaces `*job` with the test in `order`, for the peer of the TCP socket `control_fd`.
 * Returns the JSON reply, for the caller to free; or NULL, with ERROR_LOAD if it is only busy.
 */
char *service_begin(struct service *service, struct job **job, int control_fd, const char *order,
                    size_t size, struct error *err);

/* JSON, for the caller to free. */
char *service_status(const struct job *job);

void service_end(struct job **job);

#endif
