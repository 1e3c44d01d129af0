/*
 * Where each millisecond that load adds to a request went: to a finding, to a wait that a sound
 * path has too, or to nothing that is understood. docs/attribution.md explains it.
 */
#ifndef NQ_DIAGNOSE_VERDICT_ACCOUNT_H
#define NQ_DIAGNOSE_VERDICT_ACCOUNT_H

#include "diagnose/evidence/evidence.h"

/* They are disjoint, and add up to the evidence's `added_ms`. Where two follow each other, down is
 * first. */
enum wait_kind {
    WAIT_QUEUE_DOWN,
    WAIT_QUEUE_UP,
    WAIT_TCP_DOWN, /* for resends, and for a window that loss keeps small */
    WAIT_TCP_UP,
    WAIT_THROTTLED_DOWN, /* for a window that is smaller than that */
    WAIT_THROTTLED_UP,
    WAIT_WINDOW_DOWN, /* the receiver's */
    WAIT_WINDOW_UP,
    WAIT_SPIKES,
    WAIT_REORDERED,
    WAIT_TUNNEL,
    WAIT_LOCAL_EGRESS,
    WAIT_LOCAL_INGRESS,
    WAIT_LOCAL_BACKLOG,
    WAIT_LOCAL_PROGRAM,
    WAIT_SERVER_EGRESS,
    WAIT_SERVER_BACKLOG,
    WAIT_SERVER_PROGRAM,
    WAIT_SERVER_UNDIVIDED,
    WAIT_UNSEEN,
    WAIT_KINDS,
};

struct wait_entry {
    double ms;
    double sound_ms;       /* the most of it that is no fault, on its own evidence */
    double unexplained_ms; /* neither that, nor a finding's */
};

struct account {
    struct wait_entry waits[WAIT_KINDS];
    double claimed_ms; /* by the findings */
    double unexplained_ms;
};

/* Filling a link costs some loss. Any other is a fault, whether or not a rule has named it. */
bool account_loss_is_sound(const struct evidence *evidence, enum direction direction);

struct account account_close(const struct evidence *evidence, const struct causes *causes);

/* Whether more is unexplained than the stages' errors allow for. */
bool account_is_open(const struct evidence *evidence, const struct account *account);

#endif
