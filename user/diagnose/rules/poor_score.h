/*
 * What makes a score poor where no fault of the load does. These run after the other rules, and
 * give way to any of their findings that is large enough to be worth mending first.
 */
#ifndef NQ_DIAGNOSE_RULES_POOR_SCORE_H
#define NQ_DIAGNOSE_RULES_POOR_SCORE_H

#include "diagnose/evidence/evidence.h"

void rule_idle_delay(const struct evidence *evidence, struct causes *causes);
void rule_own_loss(const struct evidence *evidence, struct causes *causes);

#endif
