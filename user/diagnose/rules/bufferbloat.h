/* A deep queue in the network. */
#ifndef NQ_DIAGNOSE_RULES_BUFFERBLOAT_H
#define NQ_DIAGNOSE_RULES_BUFFERBLOAT_H

#include "diagnose/evidence/evidence.h"

void rule_bufferbloat(const struct evidence *evidence, struct causes *causes);

#endif
