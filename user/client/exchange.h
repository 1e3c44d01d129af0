/* The HTTP part of a probe: one timed and traced GET of the small object. */
#ifndef NQ_CLIENT_EXCHANGE_H
#define NQ_CLIENT_EXCHANGE_H

#include "client/link.h"

#define EXCHANGE_MAX_BYTES 65536

/* How a probe ended. Its stages are worked out later, from the timelines. */
struct probe_report {
    size_t index; /* among the phase's probes */
    struct probe probe;
    struct timeline timelines[VIEW_COUNT];
    struct error error; /* of a probe that failed */
    bool awaited;       /* a sequel will follow */
    bool sequel;        /* the same once more, with what the server reported, if anything */
    bool misfit;        /* its report was of another connection */
};

typedef void exchange_done(struct link *link, const struct probe_report *report);

/* Whether the tracer and the peer allow one more request beside the `waiting` ones. */
bool exchange_has_room(const struct link *link, size_t waiting);

/*
 * Sends the request, and calls `done` with `report` completed: possibly before it returns. It does
 * so once more if that report is `awaited`. A probe whose connection was closed on purpose stays
 * PROBE_UNFINISHED.
 */
void exchange_start(struct link *link, const struct probe_report *report, exchange_done *done);

#endif
