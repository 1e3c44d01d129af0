/*
 * What makes a score poor where no fault of the load does. These run after the other rules, and
 * give way to any of their findings that is large enough to be worth mending first.
 */
#ifndef NQ_DIAGNOSE_RULES_POOR_SCORE_H
#define NQ_DIAGNOSE_RULES_POOR_SCORE_H

#include "diagnose/evidence/evidence.h"

/* Whether any is worth mending before a wait of `than_ms` that has no cure. */
bool has_leading_fault(const struct causes *causes, double than_ms);

void rule_idle_delay(const struct evidence *evidence, struct causes *causes);
void rule_own_loss(const struct evidence *evidence, struct causes *causes);

#endif
