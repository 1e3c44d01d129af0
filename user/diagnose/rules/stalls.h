/* A link that stops now and then. */
#ifndef NQ_DIAGNOSE_RULES_STALLS_H
#define NQ_DIAGNOSE_RULES_STALLS_H

#include "diagnose/evidence/evidence.h"

void rule_stalls(const struct evidence *evidence, struct causes *causes);

#endif
