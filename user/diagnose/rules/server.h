/* The causes that lie in the server. Each rule adds what it finds. */
#ifndef NQ_DIAGNOSE_RULES_SERVER_H
#define NQ_DIAGNOSE_RULES_SERVER_H

#include "diagnose/evidence/evidence.h"

void rule_server_send_buffer(const struct evidence *evidence, struct causes *causes);
void rule_server_qdisc(const struct evidence *evidence, struct causes *causes);
void rule_server_slow(const struct evidence *evidence, struct causes *causes);

#endif
