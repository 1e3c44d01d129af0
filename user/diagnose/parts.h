/*
 * Splits the two stages that lie in a sender by what was waited for. Only a backlog is its fault.
 */
#ifndef NQ_DIAGNOSE_PARTS_H
#define NQ_DIAGNOSE_PARTS_H

#include "diagnose/breakdown.h"

enum part {
    PART_OUR_BACKLOG,
    PART_OUR_CONGESTION_WINDOW,
    PART_OUR_PEER_WINDOW,
    PART_READ,
    PART_THINK,
    PART_BACKLOG,
    PART_CONGESTION_WINDOW,
    PART_PEER_WINDOW, /* this and the next are known only from the server's reports */
    PART_QDISC,
    PART_COUNT,
};

struct part_info {
    enum stage stage;
    const char *key;
    const char *label, *long_label; /* for a terminal's narrow column, and for the page */
    enum owner owner;
};

extern const struct part_info part_info[PART_COUNT];

struct parts {
    double ms[LANE_COUNT][PART_COUNT]; /* means, like a breakdown's stages; NaN if not seen */
    bool reported[LANE_COUNT];         /* the server's are from its reports */
};

/* `down_loss_ratio` bounds how many responses were lost, which looks like think time. */
struct parts parts_of(const struct probe *probes, size_t count, struct window window,
                      const struct breakdown lanes[LANE_COUNT], double down_loss_ratio);

#endif
