/* What a whole phase shows, in the terms that the rules read. All of it follows from the record. */
#ifndef NQ_DIAGNOSE_EVIDENCE_EVIDENCE_H
#define NQ_DIAGNOSE_EVIDENCE_EVIDENCE_H

#include "diagnose/baseline.h"
#include "diagnose/cause.h"
#include "diagnose/caveats/caveats.h"
#include "diagnose/parts.h"

#define PACKET_BITS (1500 * 8)
/* In one direction. Twice this is 1000 RPM, where the draft's class "good" begins. */
#define SHORT_QUEUE_MS 30.0

/* One direction of the path. */
struct way {
    bool loaded;
    double queue_ms;   /* what the load waits in, the next two included; NaN if not told */
    double ingress_ms; /* the part of it that is in this machine */
    double server_ms;  /* the part that is in the server's qdisc */
    double own_ms;     /* the part that other flows pass, where that is most of it */
    double short_ms;   /* the longest queue that is no fault at this rate */
    double loss_ratio, queue_at_loss_ms;
    enum loss_kind loss;
    bool heavy_loss;
    /* Waits for resends and for the sender's congestion window, weighed like `added_ms`. */
    double held_ms;
};

/*
 * Times with no lane are weighed as the score weighs them: half foreign probes, half self probes.
 */
struct evidence {
    const struct run_record *run;
    const struct phase_record *phase;
    const struct caveats *caveats;
    struct baseline idle;
    bool outage; /* in or just before the window */

    struct parts parts;
    double weights[LANE_COUNT];
    double idle_ms[LANE_COUNT]; /* the idle round trip of each lane's probes */
    double lane_queue_ms[LANE_COUNT], lane_recovery_ms[LANE_COUNT];
    double added_ms;                                     /* to the idle round trip */
    double stages_ms[STAGE_COUNT], parts_ms[PART_COUNT]; /* 0 for what was not seen */
    double harmless_ms;                                  /* too little to blame on anyone */
    double drain_ms; /* to send what the uploads hold beyond lowat auto's; NaN if unknown */

    double queue_ms;          /* that the load waits in, both ways together */
    bool flow_queueing;       /* new connections pass it */
    const char *queue_reason; /* why the ways have no queue of their own, or NULL */
    double jitter_ms;
    struct way ways[DIRECTIONS];
    struct flow_reading flow, whole_flow; /* of the window, and of the phase */
    int connections;                      /* in each direction */
};

/* The part of the queue that is in the two hosts, and so not the network's. */
static inline double hosts_queue_ms(const struct way *way)
{
    return way->ingress_ms + way->server_ms;
}

static inline struct confidences evidence_confidence(const struct evidence *evidence)
{
    return caveats_confidence(evidence->caveats, &evidence->phase->result);
}

static inline enum lane self_lane(enum direction direction)
{
    return direction == DIRECTION_UP ? LANE_SELF_UP : LANE_SELF_DOWN;
}

/* Whether the load in `direction`, or in both for any other value, has a flow queue. */
static inline bool has_flow_queue(const struct evidence *evidence, int direction)
{
    bool down = evidence->ways[DIRECTION_DOWN].own_ms > 0,
         up = evidence->ways[DIRECTION_UP].own_ms > 0;
    if (!down && !up)
        return evidence->flow_queueing;
    return direction == DIRECTION_DOWN ? down : direction == DIRECTION_UP ? up : down && up;
}

#endif
