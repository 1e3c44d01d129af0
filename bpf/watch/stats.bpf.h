/* SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only) */
/* Adds waits, and the kernel's own figures, to a socket's statistics. */
#ifndef NQ_WATCH_STATS_BPF_H
#define NQ_WATCH_STATS_BPF_H

#include "state.bpf.h"

#define RESCALE_BITS 8

static __always_inline void sum_add(struct watch_sum *sum, __u64 weight, __u32 value)
{
    __u64 term = weight * value;
    sum->low += term;
    sum->high += sum->low < term;
}

__noinline int bucket_of(__u32 us)
{
    __u32 value = us >> WATCH_BUCKET_SHIFT, octave = 0;
    for (; value >= 8 && octave < WATCH_BUCKETS / 4; octave++)
        value >>= 1;
    return (int)(4 * octave + value);
}

__noinline int stats_enter(struct watch_stats *stats, __u64 stage, __u32 weight, __u32 us)
{
    if (!stats || stage >= WATCH_STAGES)
        return 0;
    struct watch_tally *tally = &stats->summary.tallies[stage];
    __u32 *buckets = stats->buckets[stage];
    __u64 before = tally->bytes, after = before + weight;
    if (after >> (tally->scale & 63) >> 31) {
        for (int i = 0; i < WATCH_BUCKETS; i++)
            buckets[i] >>= RESCALE_BITS;
        tally->scale += RESCALE_BITS;
    }
    __u64 bucket = bucket_of(us), scale = tally->scale & 63;
    barrier_var(bucket);
    /* By the difference of two totals, so that a sample of less than a unit is not always lost. */
    buckets[LESSER(bucket, WATCH_BUCKETS - 1)] += (after >> scale) - (before >> scale);
    sum_add(&tally->us, weight, us);
    tally->bytes = after;
    if (!before || us < tally->least_us)
        tally->least_us = us;
    tally->most_us = GREATER(tally->most_us, us);
    tally->samples += tally->samples != 0xffffffffU;
    return 0;
}

static __always_inline struct baseline counters_of(const struct watched *socket)
{
    __u32 fin_acked = our_fin(socket) & (TCP(socket, snd_una) == TCP(socket, write_seq));
    return (struct baseline){
        .acked_bytes = TCP(socket, bytes_acked) - fin_acked,
        .received_bytes = TCP(socket, bytes_received) - peers_fin(socket),
        .packets = TCP(socket, data_segs_out),
        .retransmits = TCP(socket, total_retrans),
        .ce_echoed = TCP(socket, delivered_ce),
    };
}

/* The sequence number after the last byte written. A FIN takes one too. */
static __always_inline __u32 written_end(const struct watched *socket)
{
    return TCP(socket, write_seq) - our_fin(socket);
}

/* Which of the flags that can change hold now. */
static __always_inline __u32 flags_of(const struct watched *socket)
{
    __u32 ecn = TCP(socket, ecn_flags);
    return is_one_of(SOCK(socket, __sk_common.skc_state), STATES_HALF_CLOSED) * WATCH_HALF_CLOSED |
           (TCP(socket, notsent_lowat) ? WATCH_OWN_LOWAT : 0) |
           (TCP(socket, snd_wnd) < socket->stats.summary.mss ? WATCH_WINDOW_SHUT : 0) |
           (tracer_before(TCP(socket, snd_una), written_end(socket)) ? WATCH_UNACKED : 0) |
           (ecn & TCP_ECN_CLASSIC ? WATCH_ECN : 0) |
           (ecn & TCP_ECN_ACCURATE ? WATCH_ACCURATE_ECN : 0);
}

/* It only copies, so it needs no lock. */
__noinline int stats_refresh(struct watched *socket)
{
    if (!socket)
        return 0;
    struct watch_summary *summary = &socket->stats.summary;
    struct baseline now = counters_of(socket), *base = &socket->base;
    summary->acked_bytes = GREATER(now.acked_bytes, base->acked_bytes) - base->acked_bytes;
    summary->received_bytes =
        GREATER(now.received_bytes, base->received_bytes) - base->received_bytes;
    summary->packets = now.packets - base->packets;
    summary->retransmits = now.retransmits - base->retransmits;
    summary->ce_echoed = now.ce_echoed - base->ce_echoed;
    summary->srtt_us = TCP(socket, srtt_us) >> 3;
    __u32 least_rtt_us = TCP(socket, rtt_min.s[0].v); /* of the last five minutes */
    summary->least_rtt_us = LESSER(summary->least_rtt_us, least_rtt_us);
    summary->cwnd = TCP(socket, snd_cwnd);
    summary->mss = TCP(socket, mss_cache);
    summary->goal_bytes = TCP(socket, gso_segs) * summary->mss;
    summary->lowat_bytes =
        TCP(socket, notsent_lowat)
            ?: SOCK(socket, __sk_common.skc_net.net, ipv4.sysctl_tcp_notsent_lowat);
    summary->unsent_bytes = distance(TCP(socket, snd_nxt), written_end(socket));
    summary->unread_bytes =
        distance(TCP(socket, copied_seq), TCP(socket, rcv_nxt) - peers_fin(socket));
    summary->flags =
        (summary->flags & (WATCH_ADOPTED | WATCH_MULTIPATH | WATCH_IPV6)) | flags_of(socket);
    const struct tcp_congestion_ops *cc =
        BPF_CORE_READ((struct inet_connection_sock *)sk_of(socket), icsk_ca_ops);
    bpf_core_read(summary->cc, sizeof(summary->cc), &cc->name);
    return 0;
}

#endif
