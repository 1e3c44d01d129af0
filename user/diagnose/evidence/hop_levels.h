/* The delay that load adds, by hop, without the two hosts' own queues. */
#ifndef NQ_DIAGNOSE_EVIDENCE_HOP_LEVELS_H
#define NQ_DIAGNOSE_EVIDENCE_HOP_LEVELS_H

#include "diagnose/evidence/queues/host_queues.h"
#include "diagnose/path/hop_delays.h"

static inline struct hop_delays place_hop_delays(const struct evidence *evidence)
{
    const struct phase_record *phase = evidence->phase;
    const struct hop_delays_reference reference = {
        .probes = phase->probes.items,
        .probe_count = phase->probes.len,
        .window = phase->result.window,
        .idle_ms = evidence->run->idle_min_ms,
        .resent_ms =
            zero_if_unseen(phase->result.score.metrics[METRIC_TCP_F].median_ms) + SYN_RESENT_MS,
        .local_ms = zero_if_unseen(phase->lanes[LANE_FOREIGN].stages_ms[STAGE_QDISC]),
        .server_ms =
            zero_if_unseen(host_queue_lane_ms(evidence, QUEUE_SERVER_EGRESS, LANE_FOREIGN)),
    };
    return hop_delays_of(&phase->hops, &reference);
}

#endif
