/* Why probes that show no fault may not clear a path. */
#ifndef NQ_DIAGNOSE_VERDICT_DOUBTS_H
#define NQ_DIAGNOSE_VERDICT_DOUBTS_H

#include "diagnose/evidence/evidence.h"

#define NEXT_FOR_SPIKES                                                                         \
    "ping the first router and the server five times a second, with no load, to see where the " \
    "spikes begin and whether they need load"

/* Both are NULL for none. */
struct doubt {
    const char *reason; /* follows "but" */
    const char *next;   /* what to try; NULL if that depends on the account */
};

/* Why there is no account at all. */
struct doubt doubt_of_probes(const struct evidence *evidence);

/* Something other than the test's load was at work, or the load was not what it should be. */
struct doubt doubt_of_load(const struct evidence *evidence);

/* Any reason, that one among them. */
struct doubt doubt_of_clearing(const struct evidence *evidence);

/* What loss costs that may be a policer's or the test's own. NaN if there is none. */
double unclear_loss_ms(const struct evidence *evidence);

bool load_had_not_built_up(const struct phase_record *phase);

#endif
