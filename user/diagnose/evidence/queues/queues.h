/* Puts a phase's queue table together, and says what it shows of the network. */
#ifndef NQ_DIAGNOSE_EVIDENCE_QUEUES_QUEUES_H
#define NQ_DIAGNOSE_EVIDENCE_QUEUES_QUEUES_H

#include "diagnose/evidence/evidence.h"

/* Needs the lanes to have been weighed. */
struct queue_table queues_measure(const struct evidence *evidence);

/* The network's queue in that direction, or where it has none, in both together. */
bool queues_is_deep(const struct evidence *evidence, enum direction direction);

#endif
