/* What a result knows of its path without load, as `compare` and a trend hold it against another.
 */
#ifndef NQ_REPORT_IDLE_PATH_H
#define NQ_REPORT_IDLE_PATH_H

#include "base/value.h"
#include "diagnose/path/hops.h"

struct idle_router {
    char address[HOP_ADDRESS_SIZE]; /* "" if it never answered */
    double ms;
};

/* A time that was not measured is NaN. */
struct idle_path {
    double ms, jitter_ms; /* of TCP's handshakes; `ms` is their median */
    double least_ms;      /* of any round trip, before the load or under it */
    double target_ms;     /* the target's answer as a hop */
    bool wireless, several_routes;
    char via[64]; /* the interface, and whatever else chooses the path at this end */
    char server[HOP_ADDRESS_SIZE];
    int count;
    struct idle_router routers[HOPS_MOST]; /* by TTL, less 1 */
};

struct idle_path idle_path_of(const json_t *result);

/* Each router of both side by side, and then the server; none with no router. `b` may be NULL. */
json_t *idle_path_hops(const struct idle_path *a, const struct idle_path *b);

#endif
