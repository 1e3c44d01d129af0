#include "trace/accurate_ecn.h"

/* The counters have 32 bits, and count what arrives twice too. */
#define MOST_BYTES (UINT32_MAX - UINT32_MAX / 8)

void accurate_ecn_read(int fd, const struct tcp_info *info, struct ecn_stats *stats)
{
    struct socket_accurate_ecn counters;
    if (!socket_accurate_ecn(fd, &counters))
        return;
    stats->mode = ECN_MODE_ACCURATE;
    stats->accurate_counted = true;
    stats->ce_received = counters.received_ce;
    for (int mark = ECN_ECT1; mark < ECN_MARKS; mark++) {
        stats->delivered_bytes[mark] = counters.delivered_bytes[mark - 1];
        stats->received_bytes[mark] = counters.received_bytes[mark - 1];
    }
    stats->delivered_wrapped = info->tcpi_bytes_acked > MOST_BYTES;
    stats->received_wrapped = info->tcpi_bytes_received > MOST_BYTES;
    stats->received_due = info->tcpi_bytes_received;
    /* Without the peer's option the counters stay zero, as they do when marks are bleached. */
    stats->delivered_counted = counters.peer_counts_bytes;
    if (counters.peer_counts_bytes && !counters.stopped_marking)
        stats->delivered_due = info->tcpi_bytes_acked;
}
