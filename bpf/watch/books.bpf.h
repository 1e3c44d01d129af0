/* SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only) */
/* Enters waits, and the kernel's own figures, in a socket's books. */
#ifndef NQ_WATCH_BOOKS_BPF_H
#define NQ_WATCH_BOOKS_BPF_H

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

__noinline int books_enter(struct watch_books *books, __u64 stage, __u32 weight, __u32 us)
{
    if (!books || stage >= WATCH_STAGES)
        return 0;
    struct watch_tally *tally = &books->brief.tallies[stage];
    __u32 *buckets = books->buckets[stage];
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
           (TCP(socket, snd_wnd) < socket->books.brief.mss ? WATCH_WINDOW_SHUT : 0) |
           (tracer_before(TCP(socket, snd_una), written_end(socket)) ? WATCH_UNACKED : 0) |
           (ecn & TCP_ECN_CLASSIC ? WATCH_ECN : 0) |
           (ecn & TCP_ECN_ACCURATE ? WATCH_ACCURATE_ECN : 0);
}

/* It only copies, so it needs no lock. */
__noinline int books_refresh(struct watched *socket)
{
    if (!socket)
        return 0;
    struct watch_brief *brief = &socket->books.brief;
    struct baseline now = counters_of(socket), *base = &socket->base;
    brief->acked_bytes = GREATER(now.acked_bytes, base->acked_bytes) - base->acked_bytes;
    brief->received_bytes =
        GREATER(now.received_bytes, base->received_bytes) - base->received_bytes;
    brief->packets = now.packets - base->packets;
    brief->retransmits = now.retransmits - base->retransmits;
    brief->ce_echoed = now.ce_echoed - base->ce_echoed;
    brief->srtt_us = TCP(socket, srtt_us) >> 3;
    __u32 least_rtt_us = TCP(socket, rtt_min.s[0].v); /* of the last five minutes */
    brief->least_rtt_us = LESSER(brief->least_rtt_us, least_rtt_us);
    brief->cwnd = TCP(socket, snd_cwnd);
    brief->mss = TCP(socket, mss_cache);
    brief->goal_bytes = TCP(socket, gso_segs) * brief->mss;
    brief->lowat_bytes =
        TCP(socket, notsent_lowat)
            ?: SOCK(socket, __sk_common.skc_net.net, ipv4.sysctl_tcp_notsent_lowat);
    brief->unsent_bytes = distance(TCP(socket, snd_nxt), written_end(socket));
    brief->unread_bytes =
        distance(TCP(socket, copied_seq), TCP(socket, rcv_nxt) - peers_fin(socket));
    brief->flags =
        (brief->flags & (WATCH_ADOPTED | WATCH_MULTIPATH | WATCH_IPV6)) | flags_of(socket);
    const struct tcp_congestion_ops *cc =
        BPF_CORE_READ((struct inet_connection_sock *)sk_of(socket), icsk_ca_ops);
    bpf_core_read(brief->cc, sizeof(brief->cc), &cc->name);
    return 0;
}

#endif
