/*
 * Enters ended probes in the phase's record. A probe's stages wait for the handshakes that were
 * sent just after its request, because they bound its network time. Without the driver's
 * timestamp they also wait for readings of the qdiscs. Those give the wait in an ingress queue too.
 * And they wait for the server's report, if one is on its way.
 */
#ifndef NQ_CLIENT_PROBE_RECORDER_H
#define NQ_CLIENT_PROBE_RECORDER_H

#include "client/exchange.h"
#include "diagnose/merging.h"
#include "diagnose/observer.h"
#include "net/route/sampler.h"

struct unsettled {
    size_t number;
    struct timeline timelines[VIEW_COUNT];
    bool awaited;
};

/* Its owner fills in the first four fields, and leaves the rest zero. */
struct probe_recorder {
    const struct run_record *run;
    struct phase_record *record;
    const struct observer *observer;
    struct sampler *sampler;          /* or NULL */
    VEC(struct handshake) handshakes; /* by sent_ns */
    VEC(struct unsettled) unsettled;
    uint32_t launched;
    double ingress_left_ms[VIEW_COUNT];
    struct merging mergings[VIEW_COUNT][LANE_COUNT];
};

/* Adds a probe that is about to be launched, and gives it its number. False without memory. */
bool probe_recorder_open(struct probe_recorder *recorder, struct probe *probe);

/* A report's index is its probe's number. */
void probe_recorder_enter(struct probe_recorder *recorder, const struct probe_report *report);
void probe_recorder_add_handshake(struct probe_recorder *recorder, struct handshake handshake);

/*
 * Settles the probes that have their reference samples, and all that ended before
 * `ended_before_ns`.
 */
void probe_recorder_settle(struct probe_recorder *recorder, int64_t ended_before_ns);

/* Thins the phase's record, and forgets the handshakes that no probe can still need. */
void probe_recorder_thin(struct probe_recorder *recorder);

/* Settles the rest. */
void probe_recorder_close(struct probe_recorder *recorder);

#endif
