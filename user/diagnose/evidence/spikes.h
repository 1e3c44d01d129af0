/* Delay that only a few packets meet. A queue that the load keeps up delays most of them alike. */
#ifndef NQ_DIAGNOSE_EVIDENCE_SPIKES_H
#define NQ_DIAGNOSE_EVIDENCE_SPIKES_H

#include "diagnose/evidence/evidence.h"

/* Handshakes are the witness, because loss cannot pass for it: a lost SYN is a whole second late.
 */
struct spikes spikes_of(const struct evidence *evidence);

#endif
