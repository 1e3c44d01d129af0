/* The rows of the queue table that are in this machine and in the server. */
#ifndef NQ_DIAGNOSE_EVIDENCE_QUEUES_QUEUES_HOST_QUEUES_H
#define NQ_DIAGNOSE_EVIDENCE_QUEUES_QUEUES_HOST_QUEUES_H

#include "diagnose/evidence/evidence.h"

/* What the probes of a lane waited in one of the hosts' queues. NaN if they do not show it. */
double host_queue_lane_ms(const struct evidence *evidence, enum queue_site site, enum lane lane);

/* Enters the three rows as the probes show them. */
void host_queues_enter(const struct evidence *evidence, struct queue_table *table);

/*
 * A probe has no qdisc stage where the driver gives no timestamps, so its wait in the local ingress
 * shows as network. This moves it to its own row, by the qdisc's backlog, once the network has
 * rows.
 */
void host_queues_claim_ingress(const struct evidence *evidence, struct queue_table *table);

#endif
