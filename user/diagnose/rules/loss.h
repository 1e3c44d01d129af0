/* Loss that is the fault of a link or a policer. */
#ifndef NQ_DIAGNOSE_RULES_LOSS_H
#define NQ_DIAGNOSE_RULES_LOSS_H

#include "diagnose/evidence/evidence.h"

void rule_loss(const struct evidence *evidence, struct causes *causes);

#endif
