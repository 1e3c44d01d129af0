/* What a whole phase shows, in the terms that the rules read. All of it follows from the record. */
#ifndef NQ_DIAGNOSE_EVIDENCE_EVIDENCE_H
#define NQ_DIAGNOSE_EVIDENCE_EVIDENCE_H

#include "diagnose/baseline.h"
#include "diagnose/cause.h"
#include "diagnose/caveats/caveats.h"
#include "diagnose/evidence/queues/queue_table.h"
#include "diagnose/parts.h"
#include "diagnose/path/token_bucket.h"
#include "diagnose/queue.h"
#include "diagnose/stalls/stalls.h"

enum drop_place {
    DROPS_AT_QUEUE,
    DROPS_WITHOUT_QUEUE,
    DROPS_UNCLEAR, /* no queue shows, but one of a few packets would not either */
};

struct drops {
    enum drop_place place;
    bool timed;      /* enough of the losses themselves were */
    double queue_ms; /* that they met; if not timed, the mean queue with all its errors */
    struct token_bucket bucket;
};

/* All 0 unless the direction reorders notably. */
struct reordering_evidence {
    struct flow_reordering seen;
    /* Its parts of the waits behind holes and for the congestion window. Not in `held_ms`. */
    double recovery_share, window_share, recovery_ms, window_ms;
};

/* One direction of the path. */
struct direction_evidence {
    bool loaded;
    double loss_ratio;
    struct drops drops;
    enum loss_kind loss;
    bool heavy_loss;
    bool full; /* by a queue that stood, or by marks */
    /*
     * Weighed like `added_ms`: waits for resends, and for the sender's congestion window as far as
     * the loss accounts for that; the rest of the latter; and the most that such loss should cost.
     */
    double held_ms, throttled_ms, expected_ms;
    struct reordering_evidence reordering;
};

/* Handshakes that waited longer than the queue that most of them met can hold. */
struct spikes {
    double mean_ms; /* what they add to the window's mean handshake */
    size_t count;   /* in the whole phase; a run of late handshakes is one */
    double share;   /* of its handshakes */
};

/* What the load waits in a tunnel that this machine runs, and its part of `added_ms`; or 0. */
struct tunnel_wait {
    double queue_ms, added_ms;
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
    double idle_ms[LANE_COUNT];         /* the idle round trip of each lane's probes */
    double lane_network_ms[LANE_COUNT]; /* what they queue for in the network; NaN if not seen */
    double lane_recovery_ms[LANE_COUNT];
    double lane_spikes_ms[LANE_COUNT];                   /* see spikes.h; in neither of those two */
    double added_ms;                                     /* to the idle round trip */
    double stages_ms[STAGE_COUNT], parts_ms[PART_COUNT]; /* 0 for what was not seen */
    double spikes_ms;                                    /* in none of those */
    double harmless_ms;                                  /* too little to blame on anyone */
    double drain_ms; /* to send what the uploads hold beyond lowat auto's; NaN if unknown */

    const struct stalls *stalls; /* NULL unless they recur: see set_aside.h */
    double stalled_ms;           /* in `added_ms`, and in no stage */

    struct queue_table queues;
    struct spikes spikes;
    struct tunnel_wait tunnel[DIRECTIONS]; /* in the network stage, but in none of its rows */
    double jitter_ms;
    struct direction_evidence by_direction[DIRECTIONS];
    struct flow_reading flow, whole_flow; /* of the window, and of the phase */
    int connections;                      /* in each direction */
};

static inline struct confidences evidence_confidence(const struct evidence *evidence)
{
    return caveats_confidence(evidence->caveats, &evidence->phase->result);
}

/* The directions in which the test's connections lose much to each other; or NO_DIRECTION. */
static inline int crowded_direction(const struct evidence *evidence)
{
    const struct direction_evidence *dirs = evidence->by_direction;
    bool down = loss_is_own(dirs[DIRECTION_DOWN].loss) && dirs[DIRECTION_DOWN].heavy_loss,
         up = loss_is_own(dirs[DIRECTION_UP].loss) && dirs[DIRECTION_UP].heavy_loss;
    return down && up ? DIRECTION_BOTH : down ? DIRECTION_DOWN : up ? DIRECTION_UP : NO_DIRECTION;
}

/* The idle round trip of the probes, weighed like `added_ms`. */
static inline double evidence_idle_ms(const struct evidence *evidence)
{
    double ms = 0;
    for (int lane = 0; lane < LANE_COUNT; lane++)
        ms += evidence->weights[lane] * evidence->idle_ms[lane];
    return ms;
}

/* The wait to be read that comes of the upload: beyond what a new connection's request has too. */
static inline double server_upload_read_ms(const struct evidence *evidence)
{
    return at_least(evidence->parts_ms[PART_READ] -
                        zero_if_unseen(evidence->parts.ms[LANE_FOREIGN][PART_READ]),
                    0);
}

static inline bool server_stalls(const struct evidence *evidence)
{
    return evidence->stalls && evidence->stalls->place == STALL_IN_SERVER;
}

/* Whether a deep queue in `direction` is also the cause of TCP's waits there. */
static inline bool held_by_a_queue(const struct evidence *evidence, enum direction direction)
{
    enum loss_kind loss = evidence->by_direction[direction].loss;
    return loss == LOSS_OVERFLOW || loss == LOSS_NONE;
}

static inline enum lane self_lane(enum direction direction)
{
    return direction == DIRECTION_UP ? LANE_SELF_UP : LANE_SELF_DOWN;
}

static inline const struct queue_row *network_row(const struct evidence *evidence,
                                                  enum direction direction)
{
    return &evidence->queues.rows[network_site(direction)];
}

/* Whether the network has a flow queue in `direction`, or in both for any other value. */
static inline bool has_flow_queue(const struct evidence *evidence, int direction)
{
    bool down = row_is_flow_queue(network_row(evidence, DIRECTION_DOWN)),
         up = row_is_flow_queue(network_row(evidence, DIRECTION_UP));
    if (evidence->queues.undivided)
        return row_is_flow_queue(&evidence->queues.network);
    return direction == DIRECTION_DOWN ? down : direction == DIRECTION_UP ? up : down && up;
}

/* The qdisc of a local row. A netem on the ingress stands for the path, so it is passed over. */
static inline struct queue local_qdisc(const struct evidence *evidence, enum queue_site site)
{
    bool ingress = site == QUEUE_LOCAL_INGRESS;
    struct queue queue =
        queue_busiest(&evidence->run->path.route, &evidence->phase->qdiscs, ingress);
    return ingress ? queue_past_netem(queue) : queue;
}

#endif
