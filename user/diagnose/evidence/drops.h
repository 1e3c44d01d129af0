/* Whether one direction's packets were dropped by a queue that was full, or with none: a policer.
 */
#ifndef NQ_DIAGNOSE_EVIDENCE_DROPS_H
#define NQ_DIAGNOSE_EVIDENCE_DROPS_H

#include "diagnose/evidence/evidence.h"

/* Needs the queues to have been measured. */
struct drops drops_of(const struct evidence *evidence, enum direction direction);

#endif
