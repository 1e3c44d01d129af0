/* SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only) */
/* Times the receive buffer: from when a byte can be read to when it is. */
#ifndef NQ_WATCH_RECEIVING_BPF_H
#define NQ_WATCH_RECEIVING_BPF_H

#include "../packet.bpf.h"
#include "log.bpf.h"
#include "sampler.bpf.h"
#include "stats.bpf.h"

static __always_inline void log_arrived(struct watched *socket, __u32 end, enum entry_kind kind,
                                        __u64 at_ns)
{
    struct entry entry = {.end = end, .kind = kind, .at_ns = at_ns};
    log_append(&socket->arrived, &entry, socket->read.end);
}

/*
 * tcp_probe comes before TCP takes a segment. So the next hook finds that it was refused, or that
 * it filled a hole, or that bytes came of which tcp_probe said nothing.
 */
__noinline int catch_up(struct watched *socket, __u32 in_order)
{
    if (!socket)
        return 0;
    in_order -= peers_fin(socket);
    if (tracer_before(in_order, socket->arrived.end))
        log_cut(&socket->arrived, in_order);
    else if (in_order != socket->arrived.end)
        log_arrived(socket, in_order, socket->filled_ns ? ENTRY_PLAIN : ENTRY_UNSEEN,
                    socket->filled_ns ?: clock_now_ns());
    return 0;
}

/* What is spared here, the next catch_up() logs as unseen. */
static __always_inline bool receiving_can_spare(const struct watched *socket,
                                                const struct tcp_sock *tp, __u32 end)
{
    return sampler_can_spare(&socket->read, tracer_before(end, tp->rcv_nxt) ? tp->rcv_nxt : end) &&
           !socket->filled_ns && !tp->out_of_order_queue.rb_node;
}

static __always_inline void receiving_catch_up(struct watched *socket, __u32 in_order)
{
    if (in_order != socket->arrived.end)
        catch_up(socket, in_order);
    socket->filled_ns = 0;
}

static __always_inline void
receiving_note_segment(struct watched *socket, const struct tcp_sock *tp, const struct sk_buff *skb)
{
    __u32 seq = SEGMENT_RECEIVED(skb, seq),
          end = SEGMENT_RECEIVED(skb, end_seq) -
                (skb->cb[bpf_core_field_offset(struct tcp_skb_cb, tcp_flags)] & TCP_FLAG_FIN);
    if (seq != end && tp->ecn_flags & (TCP_ECN_CLASSIC | TCP_ECN_ACCURATE)) {
        __u64 counts[4] = {0};
        segment_count(skb, end - seq, counts);
        socket->stats.summary.ce_received += counts[3];
    }
    if (receiving_can_spare(socket, tp, end))
        return;
    receiving_catch_up(socket, tp->rcv_nxt);
    sampler_pass(&socket->read, tp->copied_seq); /* in case a read went unseen */
    if (tracer_before(tp->rcv_nxt, seq) || !tracer_before(tp->rcv_nxt, end))
        return;
    if (tp->out_of_order_queue.rb_node)
        socket->filled_ns = clock_now_ns();
    else
        log_arrived(socket, end, ENTRY_PLAIN, clock_now_ns());
}

__noinline int pick_one_read(struct watched *socket, __u64 now_ns)
{
    struct entry entry = {0};
    if (!socket)
        return 0;
    if (log_find(&socket->arrived, socket->read.next, &entry) && entry.kind != ENTRY_UNSEEN)
        stats_enter(&socket->stats, WATCH_RECEIVE_BUFFER, socket->read.stride,
                    us_between(entry.at_ns, now_ns));
    sampler_step(&socket->read);
    return 0;
}

__noinline int pick_read(struct watched *socket, __u32 end)
{
    if (!socket || !tracer_before(socket->read.end, end))
        return 0;
    sampler_plan(&socket->read, end, 0, TCP(socket, mss_cache), 0);
    __u64 now_ns = clock_now_ns();
    for (int i = 0; i <= MARKS && tracer_before(socket->read.next, end); i++)
        pick_one_read(socket, now_ns);
    return 0;
}

static __always_inline void receiving_note_read(struct watched *socket, const struct tcp_sock *tp)
{
    if (!receiving_can_spare(socket, tp, tp->rcv_nxt))
        receiving_catch_up(socket, tp->rcv_nxt);
    if (!sampler_is_idle(&socket->read, tp->copied_seq))
        pick_read(socket, tp->copied_seq);
    sampler_pass(&socket->read, tp->copied_seq);
}

#endif
