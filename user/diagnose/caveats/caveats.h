/*
 * Why figures may mislead: conditions, warnings, and caps on confidence. A rule can only add to
 * them, so the rules that do may run in any order.
 */
#ifndef NQ_DIAGNOSE_CAVEATS_CAVEATS_H
#define NQ_DIAGNOSE_CAVEATS_CAVEATS_H

#include "diagnose/caveats/warning.h"
#include "rpm/rpm.h"

enum condition_kind {
    CONDITION_SUSPENDED,
    CONDITION_ROUTE_CHANGED,
    CONDITION_SYN_LOSS,
    CONDITION_PROXY_ON_PATH,
    CONDITION_RATE_UNSTEADY,
    CONDITION_OUTAGE,
    CONDITION_MULTIPLE_PATHS,
    CONDITION_LINK_BUSY,
    CONDITION_MTU_BLACK_HOLE,
    CONDITION_CUT_SHORT,
    CONDITION_SERVER_SHARED,
    CONDITION_KINDS,
};

struct condition_info {
    const char *code;
    const char *invalidates; /* why the figures are then not those of the path; or NULL */
};

extern const struct condition_info condition_info[CONDITION_KINDS];

struct condition {
    enum condition_kind kind;
    enum direction direction; /* that it bears on; DIRECTION_BOTH if on no one of them */
    char message[WARNING_SIZE];
};

struct confidences {
    enum confidence goodput, responsiveness;
};

/* Those of one phase, or those that hold for the whole run. */
struct caveats {
    struct condition conditions[CONDITION_KINDS + 1]; /* a rate can be unsteady each way */
    size_t condition_count, inherited; /* a phase's list begins with that many of the run's */
    struct warnings warnings;          /* with the conditions' messages among them */
    struct confidences most;
};

/* A phase's begin with the conditions and caps of `of_run`. For the run's own, that is NULL. */
void caveats_start(struct caveats *caveats, const struct caveats *of_run);

/* Adds a condition, which is a warning too. */
void caveats_raise(struct caveats *caveats, enum condition_kind kind, enum direction direction,
                   const char *format, ...) PRINTF_LIKE(4, 5);

/* Whether it bears on `direction`. Any value but down or up asks about either. */
bool caveats_have_in(const struct caveats *caveats, enum condition_kind kind, int direction);

static inline bool caveats_have(const struct caveats *caveats, enum condition_kind kind)
{
    return caveats_have_in(caveats, kind, DIRECTION_BOTH);
}

void caveats_cap(struct caveats *caveats, enum confidence goodput, enum confidence responsiveness);

/* The draft's confidence, under the caps. */
struct confidences caveats_confidence(const struct caveats *caveats,
                                      const struct rpm_result *result);

#endif
