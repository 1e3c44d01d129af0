/* Accurate ECN's counters. The kernel keeps them, so they need no trace source. */
#ifndef NQ_TRACE_ACCURATE_ECN_H
#define NQ_TRACE_ACCURATE_ECN_H

#include "diagnose/ecn.h"
#include "net/socket.h"

/* Adds them to `stats`, if the connection has negotiated it. `info` is the socket's. */
void accurate_ecn_read(int fd, const struct tcp_info *info, struct ecn_stats *stats);

#endif
