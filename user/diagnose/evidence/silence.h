/* Times in which nothing came from the server, on any connection. */
#ifndef NQ_DIAGNOSE_EVIDENCE_SILENCE_H
#define NQ_DIAGNOSE_EVIDENCE_SILENCE_H

#include "diagnose/record.h"

/* The longest that began before `before_ns`, also where the record has since been thinned. */
struct silence silence_longest(const struct phase_record *phase, int64_t before_ns,
                               double round_trip_ms);

#endif
