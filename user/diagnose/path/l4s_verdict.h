/* What one direction does with ECT(1), by the figures of the two streams. */
#ifndef NQ_DIAGNOSE_PATH_L4S_VERDICT_H
#define NQ_DIAGNOSE_PATH_L4S_VERDICT_H

#include "diagnose/path/l4s.h"

/* CoDel's target: the shortest queue that an AQM keeps for classic traffic. */
#define L4S_LEAST_QUEUE_MS 5.0

enum l4s_kind {
    L4S_UNCLEAR,
    L4S_SHARED_QUEUE,
    L4S_SEPARATE_QUEUE,
    L4S_FLOW_QUEUEING,
    L4S_BLEACHED,
    L4S_NO_QUEUE,
    L4S_KINDS,
};

/* NULL for L4S_UNCLEAR. */
extern const char *const l4s_kind_names[L4S_KINDS];

struct l4s_load {
    bool loaded;
    bool both_directions;
    double queue_ms;          /* that it met in this direction; NaN if unknown */
    double least_ms, most_ms; /* that it may have been */
    double packet_ms;         /* to send a full packet at its rate */
};

struct l4s_verdict {
    enum l4s_kind kind;
    enum l4s_kind queue; /* the same, had the mark survived */
    double kept_ratio;
    char summary[400];
};

struct l4s_verdict l4s_judge(const struct l4s_direction *dir, const struct l4s_load *load,
                             enum direction direction);

#endif
