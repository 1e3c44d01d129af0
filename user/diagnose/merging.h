/* Corrects a probe's stages by what the server reported. docs/stages.md has the method. */
#ifndef NQ_DIAGNOSE_MERGING_H
#define NQ_DIAGNOSE_MERGING_H

#include "diagnose/attribution.h"
#include "diagnose/record.h"

/* What one lane's probes pass on to the next. Starts zeroed. */
struct merging {
    int64_t reported_ns; /* when the last probe with a report ended */
    double queue_ms;     /* its wait in the server's qdisc */
    double left_ms;      /* of such waits, what is still to be moved */
    /* By how much the stage has lately been longer than the server reported. */
    double unreported_ms;
};

/* False if the server reports more time than the probe was away from this machine. */
bool merging_fits(const struct probe *probe);

/* Gives the network what its ceiling cut off, where the server did not hold the probe that long. */
void merging_restore_network(struct probe *probe, enum view view, const struct timeline *timeline);

/*
 * Moves to `server` what it reported and the request's ACK waited for too, but leaves the network
 * its idle round trip. Returns the part that was in its qdisc; NaN if that is unknown.
 */
double merging_move_waits(struct merging *merging, struct probe *probe, enum view view,
                          const struct run_record *run);

#endif
