/* What the first connection of a direction shows of the most that one connection can get. */
#ifndef NQ_DIAGNOSE_EVIDENCE_LIMITS_H
#define NQ_DIAGNOSE_EVIDENCE_LIMITS_H

#include "diagnose/evidence/evidence.h"

enum limit_kind {
    LIMIT_STREAM_WINDOW = HOLD_STREAM_WINDOW,
    LIMIT_PEER_WINDOW = HOLD_PEER_WINDOW,
    LIMIT_SEND_BUFFER = HOLD_SEND_BUFFER,
    LIMIT_RATE_CAP,   /* each gets the same rate, and no window or buffer holds it */
    LIMIT_UNREPORTED, /* the same, but the sender does not say whether one does */
    LIMIT_LOSS,       /* these two come from the trial */
    LIMIT_REORDERING,
    LIMIT_NONE,
};

struct limit {
    enum limit_kind kind;
    double bps;               /* NaN with LIMIT_NONE */
    double bytes, held_share; /* of a window or a buffer */
    const char *reason;       /* for LIMIT_NONE */
};

/* Why no limit can be named, whatever a connection got; or NULL. */
const char *limit_why_unseen(const struct evidence *evidence, enum direction direction);

struct limit limit_of_first_connection(const struct evidence *evidence, enum direction direction);

/* Whether all of the direction's connections together got far more than `bps`. */
bool limit_is_far_below(const struct evidence *evidence, enum direction direction, double bps);

#endif
