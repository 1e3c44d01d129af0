/* What a direction's load waits in the network beyond new connections, as in a flow queue. */
#ifndef NQ_DIAGNOSE_EVIDENCE_QUEUES_OWN_WAIT_H
#define NQ_DIAGNOSE_EVIDENCE_QUEUES_OWN_WAIT_H

#include "diagnose/evidence/evidence.h"

/*
 * 0 unless most probes on the load show one. With `slight`, a wait is given even if it is too short
 * to say that there is a flow queue.
 */
double own_wait_ms(const struct evidence *evidence, enum direction direction, bool slight);

#endif
