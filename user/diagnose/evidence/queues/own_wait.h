/* What a direction's load waits in the network beyond new connections, as in a flow queue. */
#ifndef NQ_DIAGNOSE_EVIDENCE_QUEUES_OWN_WAIT_H
#define NQ_DIAGNOSE_EVIDENCE_QUEUES_OWN_WAIT_H

#include "diagnose/evidence/evidence.h"

/*
 * 0 unless most probes on the load show one. With `slight`, a wait is given even if it is too short
 * to say that there is a flow queue.
 */
double own_wait_ms(const struct evidence *evidence, enum direction direction, bool slight);

/*
 * The same by the senders' smoothed round trips, where too few probes show it: as over HTTP/1.1, or
 * when most met a loss. It reads high. NaN if the probes do show it, or the sender does not say.
 */
double own_wait_by_senders_ms(const struct evidence *evidence, enum direction direction);

#endif
