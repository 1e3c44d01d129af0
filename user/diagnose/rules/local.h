/* The causes that lie in this machine. Each rule adds what it finds. */
#ifndef NQ_DIAGNOSE_RULES_LOCAL_H
#define NQ_DIAGNOSE_RULES_LOCAL_H

#include "diagnose/evidence/evidence.h"

void rule_local_qdisc(const struct evidence *evidence, struct causes *causes);
void rule_local_ingress_qdisc(const struct evidence *evidence, struct causes *causes);
void rule_local_send_buffer(const struct evidence *evidence, struct causes *causes);
void rule_local_cpu(const struct evidence *evidence, struct causes *causes);

#endif
