/* SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only) */
/* Times each direction apart. A segment's TCP timestamp says when the peer sent it. */
#ifndef NQ_TRANSIT_BPF_H
#define NQ_TRANSIT_BPF_H

#include "packet.bpf.h"

#include "tracer_abi.h"

/* Two NOPs, then the kind and length of timestamps: the layout of RFC 7323's appendix A. */
#define TIMESTAMPS_FIRST 0x0101080a
#define TCP_FIXED_HEADER 20
#define READINGS_FOR_LEAST 16

static __always_inline void way_note(struct tracer_way *way, __s32 us, bool behind_loss)
{
    if (!way->readings || us < way->least_us)
        way->least_us = us;
    if (behind_loss && way->readings >= READINGS_FOR_LEAST) {
        way->behind_loss_us += (__u32)us - (__u32)way->least_us;
        way->losses++;
    }
    way->sum_us += us;
    way->readings++;
}

/*
 * The hook runs before a segment is applied, so RACK's round trip is that of the last ACK. Less
 * that ACK's way down, it is the way up. If resends were out it may read low, so it cannot be the
 * least. But under heavy loss they always are, so each ACK that revealed a loss is timed.
 */
static __always_inline void transit_note_up(struct tracer_transit *transit,
                                            const struct tcp_sock *tp)
{
    struct tracer_way *up = &transit->up;
    __u32 rtt_us = tp->rack.rtt_us;
    __s32 us = (__s32)(rtt_us - (__u32)transit->down_us);
    bool behind_hole = tp->sacked_out && !transit->sacked_out;
    if (transit->down.readings && rtt_us != transit->rack_rtt_us) {
        if (!transit->retrans_out)
            way_note(up, us, behind_hole);
        else if (up->readings >= READINGS_FOR_LEAST && (behind_hole || tp->lost != transit->lost))
            way_note(up, us > up->least_us ? us : up->least_us, true);
    }
    transit->rack_rtt_us = rtt_us;
    transit->sacked_out = tp->sacked_out;
    transit->retrans_out = tp->retrans_out;
    transit->lost = tp->lost;
}

static __always_inline void transit_note(struct tracer_transit *transit, const struct tcp_sock *tp,
                                         const struct sk_buff *skb, bool behind_gap)
{
    struct {
        __be32 option, value;
    } stamp;
    if (behind_gap || tp->sacked_out)
        transit->wanted = 1;
    if (!transit->wanted ||
        bpf_probe_read_kernel(&stamp, sizeof(stamp),
                              skb->head + skb->transport_header + TCP_FIXED_HEADER) ||
        stamp.option != bpf_htonl(TIMESTAMPS_FIRST))
        return;
    transit_note_up(transit, tp);
    __u32 lag_us = (__u32)(bpf_ktime_get_ns() / 1000) - bpf_ntohl(stamp.value) * 1000;
    if (!transit->down.readings)
        transit->first_us = lag_us;
    transit->down_us = (__s32)(lag_us - transit->first_us);
    /* One segment a tick is enough, and keeps a burst from outweighing the time around it. */
    if (stamp.value != transit->value || behind_gap)
        way_note(&transit->down, transit->down_us, behind_gap);
    transit->value = stamp.value;
}

#endif
