/* Queues that only a direction's load waits in, because the bottleneck lets other flows pass. */
#ifndef NQ_DIAGNOSE_EVIDENCE_FLOW_QUEUES_H
#define NQ_DIAGNOSE_EVIDENCE_FLOW_QUEUES_H

#include "diagnose/evidence/evidence.h"
#include "diagnose/path/transit.h"

/*
 * If either direction has one, however short, gives both ways their `queue_ms` and `own_ms`. False
 * if neither has, or if the queue that all flows share cannot be given a direction.
 */
bool flow_queues_divide(struct evidence *evidence, struct transit transit);

#endif
