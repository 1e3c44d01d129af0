#include "http/reassembly.h"

/* The share of short segments changes with the rate, so older ones are forgotten. */
#define REMEMBERED_SEGMENTS 200.0

static void learn_size(struct reassembly *reassembly, struct arrivals now)
{
    double segments = now.segments - reassembly->whole.segments,
           kept = REMEMBERED_SEGMENTS / (REMEMBERED_SEGMENTS + segments);
    reassembly->recent_segments = kept * reassembly->recent_segments + segments;
    reassembly->recent_bytes = kept * reassembly->recent_bytes +
                               (double)(now.ordered_bytes - reassembly->whole.ordered_bytes);
    reassembly->whole = now;
}

double reassembly_read(struct reassembly *reassembly, const struct tcp_info *info,
                       double memory_bytes)
{
    struct arrivals last = reassembly->last,
                    now = {info->tcpi_bytes_received, info->tcpi_data_segs_in,
                           info->tcpi_rcv_ooopack};
    bool has_hole = memory_bytes > 0 && now.disordered != reassembly->whole.disordered;
    if (!has_hole)
        learn_size(reassembly, now);
    double size = reassembly->recent_segments > 0
                      ? reassembly->recent_bytes / reassembly->recent_segments
                      : info->tcpi_rcv_mss;
    reassembly->last = now;
    reassembly->held_bytes = reassembly_step(
        reassembly->held_bytes, (now.segments - last.segments) * size,
        (double)(now.ordered_bytes - last.ordered_bytes), has_hole ? memory_bytes : 0);
    return reassembly->held_bytes;
}
