/* Loss that is the fault of a link or a policer. */
#ifndef NQ_DIAGNOSE_RULES_LOSS_H
#define NQ_DIAGNOSE_RULES_LOSS_H

#include "diagnose/evidence/evidence.h"

void rule_loss(const struct evidence *evidence, struct causes *causes);

/*
 * Why loss that may be a policer's keeps the path from being cleared, and what to try; or NULL. It
 * follows "The traced requests show no fault, but ".
 */
const char *loss_doubt(const struct evidence *evidence);

#endif
