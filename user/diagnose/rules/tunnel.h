/* A deep queue inside a tunnel that this machine runs. */
#ifndef NQ_DIAGNOSE_RULES_TUNNEL_H
#define NQ_DIAGNOSE_RULES_TUNNEL_H

#include "diagnose/evidence/evidence.h"

void rule_tunnel(const struct evidence *evidence, struct causes *causes);

#endif
