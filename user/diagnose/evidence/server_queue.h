/* The part of the queue on the way down that is in the server's qdisc, by its own reports. */
#ifndef NQ_DIAGNOSE_EVIDENCE_SERVER_QUEUE_H
#define NQ_DIAGNOSE_EVIDENCE_SERVER_QUEUE_H

#include "diagnose/evidence/evidence.h"

/* What the probes of a lane waited in it. Like the others, it is 0 without reports. */
double server_queue_lane_ms(const struct evidence *evidence, enum lane lane);

/* What a full packet takes at the download's rate. */
double server_queue_packet_ms(const struct evidence *evidence);

/* Whether only the probes on a download waited in it, as in a flow queue. */
bool server_queue_lets_light_flows_pass(const struct evidence *evidence);

/* What the load waits in it. */
double server_queue_load_ms(const struct evidence *evidence);

#endif
