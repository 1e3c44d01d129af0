/* The rule for a path that delivers packets out of order. */
#ifndef NQ_DIAGNOSE_RULES_REORDERING_H
#define NQ_DIAGNOSE_RULES_REORDERING_H

#include "diagnose/evidence/evidence.h"

void rule_reordering(const struct evidence *evidence, struct causes *causes);

#endif
