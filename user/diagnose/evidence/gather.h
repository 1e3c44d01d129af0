/* Weighs a phase's probes into evidence. */
#ifndef NQ_DIAGNOSE_EVIDENCE_GATHER_H
#define NQ_DIAGNOSE_EVIDENCE_GATHER_H

#include "diagnose/evidence/evidence.h"

struct evidence evidence_gather(const struct run_record *run, const struct phase_record *phase,
                                const struct baseline *idle, const struct caveats *caveats,
                                bool outage);

#endif
