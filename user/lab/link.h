/*
 * What a link does to the packets that cross it. No I/O and no clock.
 *
 *     client ---- radio ---- shaper ---- distance ---- server
 *
 * The radio and the shaper each have a queue for each direction. Whatever is zero is not there.
 */
#ifndef NQ_LAB_LINK_H
#define NQ_LAB_LINK_H

#include "lab/delay.h"
#include "lab/queue.h"

enum link_direction {
    LINK_UP,
    LINK_DOWN,
    LINK_DIRECTIONS
};
enum link_stage {
    LINK_SHAPER,
    LINK_RADIO,
    LINK_STAGES
};

struct link_direction_setting {
    int64_t rate_bps; /* the shaper's */
    int64_t queue_ns; /* what its queue holds, at that rate */
    int64_t away_ns;  /* nothing is sent for this long, at the start of each period */
    int64_t late_ppm; /* so many packets in a million come late_ns late */
    int64_t busy_ns;  /* the queue that other people's traffic keeps, ahead of ours */
};

struct link_setting {
    struct delay delay; /* each way */
    struct link_direction_setting directions[LINK_DIRECTIONS];
    int64_t discipline; /* the shaper's: an enum queue_discipline */
    int64_t period_ns, late_ns;

    /* The radio's one rate, on which the directions take turns, and each one's FIFO. Without a
     * radio, absences and dozing stop the shaper. */
    int64_t airtime_bps, airtime_queue_ns;

    /* After so long with no packet either way, the client hears nothing until the next beacon. */
    int64_t doze_after_ns, beacon_ns;

    /* When other people's traffic starts, and the part of the shaper's rate that it takes. */
    int64_t busy_from_ns, busy_ppm;
};

struct link_counts {
    struct queue_counts queues[LINK_DIRECTIONS][LINK_STAGES];
};

struct link;

/* NULL without memory. The link adds to `counts`, which must outlive it. */
struct link *link_new(const struct link_setting *setting, struct link_counts *counts);
void link_free(struct link *link);

/* Whether it treats packets one by one, and so must not be given merged ones. */
bool link_needs_wire_packets(const struct link_setting *setting);

/* The link owns `packet`. Here and in link_take, `now_ns` must not go back. */
void link_put(struct link *link, enum link_direction direction, struct packet *packet,
              int64_t now_ns);

/* A packet that has come out by `now_ns`, for the caller to free; or NULL. */
struct packet *link_take(struct link *link, enum link_direction direction, int64_t now_ns);

/* Nothing comes out before this time, which is INT64_MAX if the link is empty. */
int64_t link_next_ns(const struct link *link);

#endif
