/* SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only) */
/* Follows sampled bytes from when TCP passes them down to their ACK. */
#ifndef NQ_WATCH_SENDING_BPF_H
#define NQ_WATCH_SENDING_BPF_H

#include "../devices.bpf.h"
#include "../packet.bpf.h"
#include "../sent_holes.bpf.h"
#include "sampler.bpf.h"
#include "writing.bpf.h"

/* With this many segments behind a lone one, the next soon draws its ACK. */
#define DENSE_SEGMENTS 10

static __always_inline struct mark *mark_at(struct watched *socket, __u32 index)
{
    __u64 at = index;
    barrier_var(at);
    return &socket->marks[at % MARKS];
}

static __always_inline __u32 queued_for_us(const struct mark *mark, __u64 until_ns)
{
    return distance(mark->queued_us, until_ns / 1000);
}

__noinline int pick_one(struct watched *socket, __u64 now_ns)
{
    if (!socket)
        return 0;
    struct sampler *sampler = &socket->leaving;
    writing_enter(socket, sampler->next, sampler->stride, now_ns);
    if (socket->head == socket->tail) /* with no mark, departures were not looked at */
        socket->sent_holes.left_end = TCP(socket, snd_nxt);
    if (socket->head - socket->tail < MARKS) {
        *mark_at(socket, socket->head) = (struct mark){
            .end = sampler->next + 1, .weight = sampler->stride, .queued_us = now_ns / 1000};
        barrier();
        socket->head++;
    }
    sampler_step(sampler);
    return 0;
}

/* TCP is passing down the bytes up to `end`. After a drop in the qdisc they may not be new. */
__noinline int pick_leaving(struct watched *socket, __u32 end)
{
    if (!socket || !tracer_before(socket->leaving.end, end))
        return 0;
    socket->stats.summary.mss = TCP(socket, mss_cache);
    sampler_plan(&socket->leaving, end, end - TCP(socket, snd_una), socket->stats.summary.mss,
                 socket->head - socket->tail);
    __u64 now_ns = clock_now_ns();
    for (int i = 0; i <= MARKS && tracer_before(socket->leaving.next, end); i++)
        pick_one(socket, now_ns);
    sampler_pass(&socket->leaving, end);
    return 0;
}

/*
 * A peer delays the ACK of a lone segment, or of the last one before a pause, for up to 200 ms.
 * That would look like a queue.
 */
static __always_inline bool ack_is_prompt(const struct watched *socket, __u32 ack)
{
    __u32 mss = TCP(socket, mss_cache), behind = TCP(socket, snd_nxt) - ack;
    return behind >= (ack - TCP(socket, snd_una) > mss ? 2 : DENSE_SEGMENTS) * mss;
}

/* `now_ns` is 0 if the ACK went unseen. */
__noinline int retire_one(struct watched *socket, __u32 ack, __u64 now_ns)
{
    if (!socket)
        return 0;
    struct mark mark = *mark_at(socket, socket->tail);
    struct watch_summary *summary = &socket->stats.summary;
    socket->tail++;
    if (!mark.transmitted_ns)
        return 0;
    stats_enter(&socket->stats, WATCH_QDISC, mark.weight,
                queued_for_us(&mark, mark.transmitted_ns));
    if (!now_ns || !tracer_before(TCP(socket, snd_una), mark.end))
        return 0;
    __u32 all_us = us_between(mark.transmitted_ns, now_ns), us = all_us;
    if (mark.retransmitted_ns) {
        /* An ACK that comes sooner than a round trip is for an earlier sending. */
        __u32 least_us = TCP(socket, rtt_min.s[0].v),
              since_us = us_between(mark.retransmitted_ns, now_ns);
        us = since_us >= least_us - least_us / 4
                 ? since_us
                 : LESSER(all_us, socket->last_network_us ?: TCP(socket, srtt_us) >> 3);
    } else {
        /* A peer acknowledges every second segment, and the first had arrived by then. */
        if (ack - mark.end >= TCP(socket, mss_cache))
            all_us = us -= LESSER(mark.next_segment_us, us);
        socket->last_network_us = us;
        if (ack_is_prompt(socket, ack)) {
            sum_add(&summary->prompt_us, mark.weight, us);
            summary->prompt_bytes += mark.weight;
        }
    }
    stats_enter(&socket->stats, WATCH_NETWORK, mark.weight, us);
    stats_enter(&socket->stats, WATCH_LOSS_RECOVERY, mark.weight, all_us - us);
    return 0;
}

static __always_inline bool is_acked(struct watched *socket, __u32 ack)
{
    return socket->tail != socket->head && !tracer_before(ack, mark_at(socket, socket->tail)->end);
}

__noinline int sending_retire(struct watched *socket, __u32 ack, __u64 now_ns)
{
    if (!socket || tracer_before(TCP(socket, snd_nxt), ack))
        return 0;
    for (int i = 0; i < MARKS && is_acked(socket, ack); i++)
        retire_one(socket, ack, now_ns);
    return 0;
}

#define FOR_EACH_MARK(index, socket)                                   \
    for (__u32(index) = (socket)->tail, end_ = (socket)->head, n_ = 0; \
         n_ < MARKS && (index) != end_; n_++, (index)++)

__noinline int forget_departures(struct watched *socket)
{
    if (!socket)
        return 0;
    for (int i = 0; i < MARKS; i++)
        socket->marks[i].transmitted_ns = 0;
    return 0;
}

/* TCP holds the socket's lock as it passes new data down, and that begins at snd_nxt. */
static __always_inline void sending_note_queued(struct watched *socket, const struct sk_buff *skb,
                                                const struct sock *sk)
{
    struct tracer_trail *trail = &socket->stats.summary.trail;
    struct segment segment;
    socket->passed_end += skb->len;
    if (socket->head == socket->tail && sampler_can_spare(&socket->leaving, socket->passed_end))
        return;
    __u32 next = TCP(socket, snd_nxt), written = TCP(socket, write_seq),
          passing_on = trail->passing_on;
    socket->passed_end = next + skb->len;
    writing_note(socket, written);
    sampler_pass(&socket->leaving, next);
    bool at_top = next != written && !sampler_is_idle(&socket->leaving, next + skb->len) &&
                  device_is_ours(trail, skb, sk) &&
                  segment_read(skb, skb->transport_header, &segment) && segment.seq == next;
    if (at_top) {
        if (!trail->devices[0])
            socket->top_ports = segment.ports;
        if (sk->__sk_common.skc_state != TCP_ESTABLISHED) /* tcp_probe is silent */
            sending_retire(socket, TCP(socket, snd_una), 0);
        pick_leaving(socket, segment.end);
    }
    if (socket->head == socket->tail || !device_is_ours(trail, skb, sk))
        return;
    /* Devices are learned from the top down, so not from a packet that was already queued. */
    if (at_top || trail->devices[0])
        device_receive(trail, skb, device_enter(trail, skb, sk));
    if (trail->passing_on != passing_on)
        forget_departures(socket);
}

__noinline int note_one_departure(struct watched *socket, __u32 index, __u32 seq, __u32 end,
                                  bool first)
{
    if (!socket)
        return 0;
    struct mark *mark = mark_at(socket, index);
    sent_holes_note_departure(&mark->transmitted_ns, &mark->retransmitted_ns, mark->end, seq, end,
                              first);
    if (first && mark->transmitted_ns && !mark->next_segment_us &&
        seq - mark->end < socket->stats.summary.mss)
        mark->next_segment_us = us_between(mark->transmitted_ns, clock_now_ns());
    return 0;
}

__noinline int note_departure(struct watched *socket, __u32 seq, __u32 end)
{
    if (!socket)
        return 0;
    bool first = sent_holes_are_new_bytes(&socket->sent_holes, seq, end);
    FOR_EACH_MARK (index, socket)
        note_one_departure(socket, index, seq, end, first);
    return 0;
}

static __always_inline bool read_ours(const struct watched *socket, const struct sk_buff *skb,
                                      __u16 at, struct segment *segment)
{
    return segment_read(skb, at, segment) && segment->ports == socket->top_ports;
}

/* Under a tunnel the packet still has our socket, and our header is the inner one. */
static __always_inline void
sending_note_transmitted(struct watched *socket, const struct sk_buff *skb, const struct sock *sk)
{
    struct tracer_trail *trail = &socket->stats.summary.trail;
    struct segment segment;
    if (socket->head == socket->tail || !trail->devices[0] || !device_is_ours(trail, skb, sk))
        return;
    if (!device_give(trail, skb, device_enter(trail, skb, sk)))
        return;
    if (!read_ours(socket, skb, skb->transport_header, &segment) &&
        !read_ours(socket, skb, skb->inner_transport_header, &segment))
        socket->stats.summary.unreadable = 1;
    else if (segment.seq != segment.end)
        note_departure(socket, segment.seq, segment.end);
}

__noinline int count_one_unfinished(struct watched *socket, __u32 index, __u64 now_ns)
{
    if (!socket)
        return 0;
    struct mark *mark = mark_at(socket, index);
    struct watch_unfinished *unfinished = socket->stats.summary.unfinished;
    if (!tracer_before(TCP(socket, snd_una), mark->end))
        return 0;
    if (!mark->transmitted_ns)
        return count_waiting(&unfinished[WATCH_QDISC], mark->weight,
                             now_ns - 1000ULL * queued_for_us(mark, now_ns), now_ns);
    return count_waiting(mark->retransmitted_ns ? &unfinished[WATCH_LOSS_RECOVERY]
                                                : &unfinished[WATCH_NETWORK],
                         mark->weight, mark->transmitted_ns, now_ns);
}

__noinline int sending_count_unfinished(struct watched *socket, __u64 now_ns)
{
    if (!socket)
        return 0;
    log_count_waiting(&socket->written, TCP(socket, snd_nxt),
                      &socket->stats.summary.unfinished[WATCH_SEND_BUFFER], now_ns);
    FOR_EACH_MARK (index, socket)
        count_one_unfinished(socket, index, now_ns);
    return 0;
}

#endif
