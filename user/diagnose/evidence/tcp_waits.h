/* How long the measured loss can have kept a request waiting in TCP. */
#ifndef NQ_DIAGNOSE_EVIDENCE_TCP_WAITS_H
#define NQ_DIAGNOSE_EVIDENCE_TCP_WAITS_H

#include "diagnose/evidence/evidence.h"

/* Moves what it cannot account for from each direction's `held_ms` to its `throttled_ms`, and sets
 * `expected_ms`. */
void tcp_waits_bound(struct evidence *evidence);

#endif
