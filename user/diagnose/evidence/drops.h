/* Whether one direction's packets were dropped by a queue that was full, or with none: a policer.
 */
#ifndef NQ_DIAGNOSE_EVIDENCE_DROPS_H
#define NQ_DIAGNOSE_EVIDENCE_DROPS_H

#include "diagnose/path/token_bucket.h"

struct evidence;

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

/* Needs the queues to have been measured. */
struct drops drops_of(const struct evidence *evidence, enum direction direction);

#endif
