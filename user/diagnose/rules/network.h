/* The causes that lie in the network. Each rule adds what it finds. */
#ifndef NQ_DIAGNOSE_RULES_NETWORK_H
#define NQ_DIAGNOSE_RULES_NETWORK_H

#include "diagnose/evidence/evidence.h"

void rule_bufferbloat(const struct evidence *evidence, struct causes *causes);
void rule_loss(const struct evidence *evidence, struct causes *causes);

#endif
