/* Conditions of the load itself: that it never built up, or that it was not the only one. */
#ifndef NQ_DIAGNOSE_CAVEATS_LOAD_H
#define NQ_DIAGNOSE_CAVEATS_LOAD_H

#include "diagnose/caveats/caveats.h"
#include "diagnose/record.h"

/* --max-bytes ended it before the draft's working conditions were reached. */
bool load_was_cut_short(const struct phase_record *phase);

/* The server said that others were loading it. Stability and the hops rest on the whole phase. */
bool load_was_shared(const struct phase_record *phase);

void rule_cut_short(const struct phase_record *phase, struct caveats *caveats);
void rule_server_shared(const struct phase_record *phase, struct caveats *caveats);

/* What is left to try when this machine's CPU held the test back. */
struct load_advice {
    char text[128];
};

struct load_advice load_advise_cpu(const struct run_record *run, const struct phase_record *phase);

/* It stalled, failed, or lacked connections or CPU. */
void rule_load_fell_short(const struct run_record *run, const struct phase_record *phase,
                          struct caveats *caveats);

#endif
