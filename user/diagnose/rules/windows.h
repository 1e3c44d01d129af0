/* A receiver's window, TCP's or HTTP's, that holds a connection back. */
#ifndef NQ_DIAGNOSE_RULES_WINDOWS_H
#define NQ_DIAGNOSE_RULES_WINDOWS_H

#include "diagnose/evidence/evidence.h"

/* Of the time, that in which the server's receive window held the uploads back. */
double peer_window_share(const struct phase_record *phase);

void rule_peer_window(const struct evidence *evidence, struct causes *causes);
void rule_own_window(const struct evidence *evidence, struct causes *causes);
void rule_stream_window(const struct evidence *evidence, struct causes *causes);

#endif
