/* What one connection can get, and what holds it there. */
#ifndef NQ_DIAGNOSE_RULES_ONE_CONNECTION_H
#define NQ_DIAGNOSE_RULES_ONE_CONNECTION_H

#include "diagnose/evidence/evidence.h"

struct one_connection {
    const char *limit;  /* its key; NULL if none was seen */
    const char *reason; /* why not */
    double bps;
    char summary[400]; /* "" unless that is far below what the whole load got */
};

/* Gives the findings of loss and of reordering what a connection got in the trial. */
void one_connection_limit_findings(const struct evidence *evidence, struct causes *causes);

struct one_connection one_connection_of(const struct evidence *evidence,
                                        const struct causes *causes, enum direction direction);

#endif
