/* TCP's own round trip, which stands in for a self probe over HTTP/1.1 (draft section 5.3). */
#ifndef NQ_CLIENT_LOAD_ESTIMATE_H
#define NQ_CLIENT_LOAD_ESTIMATE_H

#include "net/socket.h"
#include "rpm/probe.h"

/* Ends the probe with it; or skips the probe, where TCP has no true figure. */
void estimate_probe(struct probe *probe, const struct tcp_info *info);

#endif
