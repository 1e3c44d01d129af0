// SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only)
/*
 * Follows requests by TCP sequence number, never by sk_buff address: tbf and cake split GSO
 * packets and free the original. include/tracer_abi.h says what is shared with user space.
 */
#include "clock.bpf.h"
#include "devices.bpf.h"
#include "one_way_delay.bpf.h"
#include "packet.bpf.h"
#include "received_holes.bpf.h"
#include "sent_holes.bpf.h"

#include <bpf/bpf_tracing.h>

#include "tracer_abi.h"

char LICENSE[] SEC("license") = "Dual BSD/GPL";

struct {
    __uint(type, BPF_MAP_TYPE_SK_STORAGE);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __type(key, int);
    __type(value, struct tracer_ticket);
} tickets SEC(".maps");

/* User space sizes both arrays before it loads them. */
struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(map_flags, BPF_F_MMAPABLE);
    __uint(max_entries, 1);
    __type(key, __u32);
    __type(value, struct tracer_slot);
} slots SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(map_flags, BPF_F_MMAPABLE);
    __uint(max_entries, 1);
    __type(key, __u32);
    __type(value, struct tracer_arrival);
} arrivals SEC(".maps");

#define FOR_EACH_REQUEST(request, slot)                                       \
    for (__u32 at_ = (slot)->tail, head_ = (slot)->head, n_ = 0;              \
         n_ < TRACER_REQUESTS && at_ + n_ != head_ &&                         \
         ((request) = &(slot)->requests[(at_ + n_) % TRACER_REQUESTS], true); \
         n_++)

/* The filter: every packet of the machine comes here, and only our sockets have a ticket. */
static __always_inline struct tracer_ticket *ticket_of(struct sock *sk)
{
    /* Most sockets have no storage at all, and a load is cheaper than the call. */
    return sk && sk->sk_bpf_storage ? bpf_sk_storage_get(&tickets, sk, 0, 0) : 0;
}

static __always_inline struct tracer_slot *slot_of(const struct tracer_ticket *ticket)
{
    if (!ticket)
        return 0;
    __u32 index = ticket->slot;
    return bpf_map_lookup_elem(&slots, &index);
}

static __always_inline struct tracer_slot *slot_of_outgoing(const struct sk_buff *skb,
                                                            struct sock *sk)
{
    struct tracer_slot *slot = slot_of(ticket_of(sk));
    return slot && device_is_ours(&slot->trail, skb, sk) ? slot : 0;
}

static __always_inline bool is_connecting(const struct sock *sk)
{
    return sk->__sk_common.skc_state == TCP_SYN_SENT;
}

/*
 * NAT changes the ports, so the SYN is known by its sequence number, and the rest by the SYN's
 * ports. Under a wrapper with a trailer no length would be right: there the SYN is not empty.
 */
static __always_inline bool is_our_header(struct tracer_slot *slot, const struct sock *sk,
                                          const struct segment *segment)
{
    if (!is_connecting(sk))
        return slot->send_base_known &&
               (segment->ports == slot->top_ports || segment->ports == slot->lowest_ports);
    if (!(segment->flags & TCP_FLAG_SYN) || segment->end != segment->seq ||
        segment->seq != BPF_CORE_READ((struct tcp_sock *)sk, snd_una))
        return false;
    if (!slot->send_base_known)
        slot->top_ports = segment->ports;
    slot->lowest_ports = segment->ports;
    slot->send_base = segment->seq + 1;
    slot->send_base_known = 1;
    if ((segment->flags & TCP_FLAGS_ECN_SETUP) == TCP_FLAGS_ECN_SETUP)
        slot->ecn_requested = 1;
    return true;
}

/*
 * An accepted socket's SYN is long gone. But as TCP passes new data down, under the socket's lock,
 * that begins at snd_nxt.
 */
static __always_inline void adopt_header(struct tracer_slot *slot, const struct sk_buff *skb,
                                         const struct sock *sk)
{
    const struct tcp_sock *tp = (const struct tcp_sock *)sk;
    struct segment segment;
    if (!segment_read(skb, skb->transport_header, &segment) ||
        segment.seq != BPF_CORE_READ(tp, snd_nxt))
        return;
    slot->lowest_ports = segment.ports;
    if (slot->send_base_known)
        return;
    slot->top_ports = segment.ports;
    slot->send_base = BPF_CORE_READ(tp, snd_una) - (__u32)BPF_CORE_READ(tp, bytes_acked);
    slot->send_base_known = 1;
}

/*
 * Reads an outgoing segment, with its sequence numbers as stream offsets. Under a tunnel the
 * packet still has our socket, and our header is the inner one, unless it has been encrypted.
 */
static __always_inline bool read_outgoing(struct tracer_slot *slot, const struct sk_buff *skb,
                                          const struct sock *sk, struct segment *segment)
{
    if (!(segment_read(skb, skb->transport_header, segment) && is_our_header(slot, sk, segment)) &&
        !(segment_read(skb, skb->inner_transport_header, segment) &&
          is_our_header(slot, sk, segment)))
        return false;
    segment->seq -= slot->send_base;
    segment->end -= slot->send_base;
    return true;
}

/* Why TCP passes a segment down. */
enum sending {
    SENDING_NEW,
    SENDING_LOST,
    SENDING_DROPPED
};

/*
 * The loops over the requests are global functions, which the verifier checks once each, not
 * once for every path that leads to them.
 */
__noinline int note_one_queued(struct tracer_request *request, __u32 seq, __u32 end,
                               enum sending why)
{
    if (!request || request->queued_ns)
        return 0;
    __u64 now_ns = clock_now_ns();
    __u64 silence_ns = now_ns - request->moved_ns;
    if (why == SENDING_LOST && silence_ns >= TRACER_STALL_NS)
        request->stalled_ns += silence_ns;
    if (why == SENDING_DROPPED && silence_ns >= TRACER_STALL_NS)
        request->dropped_ns += silence_ns;
    request->moved_ns = now_ns;
    if (tracer_before(seq, request->end) && !tracer_before(end, request->end))
        request->queued_ns = now_ns;
    return 0;
}

__noinline int note_queued(struct tracer_slot *slot, __u32 seq, __u32 end, enum sending why)
{
    struct tracer_request *request;
    if (!slot)
        return 0;
    FOR_EACH_REQUEST (request, slot)
        note_one_queued(request, seq, end, why);
    return 0;
}

__noinline int note_one_transmitted(struct tracer_request *request, __u32 seq, __u32 end,
                                    bool first)
{
    if (request && !request->acked_ns)
        sent_holes_note_departure(&request->transmitted_ns, &request->retransmitted_ns,
                                  request->end, seq, end, first);
    return 0;
}

__noinline int note_transmitted(struct tracer_slot *slot, __u32 seq, __u32 end, bool first)
{
    struct tracer_request *request;
    if (!slot)
        return 0;
    FOR_EACH_REQUEST (request, slot)
        note_one_transmitted(request, seq, end, first);
    return 0;
}

/* With no SYN to learn from, a response can be the first to show that a device only passes it on.
 */
__noinline int forget_transmitted(struct tracer_slot *slot)
{
    struct tracer_request *request;
    if (!slot)
        return 0;
    FOR_EACH_REQUEST (request, slot)
        request->transmitted_ns = 0;
    return 0;
}

__noinline int note_acked(struct tracer_slot *slot, __u32 acked_before, __u32 ack, __u64 now_ns)
{
    struct tracer_request *request;
    if (!slot)
        return 0;
    FOR_EACH_REQUEST (request, slot) {
        if (request->acked_ns || tracer_before(ack, request->end))
            continue;
        request->acked_ns = tracer_before(acked_before, request->end) ? now_ns : TRACER_MISSED;
        request->peer_end = slot->highest;
    }
    return 0;
}

/* Where a response will end is not known until it is read, so arrivals are logged for later. */
static __always_inline void log_arrival(struct tracer_slot *slot,
                                        const struct tracer_ticket *ticket, __u32 in_order,
                                        __u64 now_ns)
{
    bool fresh = now_ns - slot->bucket_ns >= TRACER_BUCKET_NS;
    __u32 index = ticket->log_first + ((slot->arrivals - !fresh) & ticket->log_mask);
    struct tracer_arrival *entry = bpf_map_lookup_elem(&arrivals, &index);
    if (!entry)
        return;
    entry->highest = slot->highest;
    if (!fresh)
        return;
    entry->at_ns = slot->bucket_ns = now_ns;
    entry->in_order = in_order;
    asm volatile("" ::: "memory");
    slot->arrivals++;
}

/* A server does not know that a request is coming, so it logs all data. */
static __always_inline void log_served_arrival(struct tracer_slot *slot,
                                               const struct tracer_ticket *ticket, __u32 in_order,
                                               __u32 end)
{
    if (!slot->arrivals || tracer_before(slot->highest, end))
        slot->highest = end;
    log_arrival(slot, ticket, in_order, clock_now_ns());
}

static __always_inline void bound_clock_offset(struct tracer_slot *slot)
{
    __u32 index = slot->one_way.clock_offset.reference - 1; /* out of range if there is none */
    struct tracer_slot *reference = bpf_map_lookup_elem(&slots, &index);
    if (reference)
        one_way_bound_offset(&slot->one_way, &reference->one_way);
}

SEC("tp_btf/net_dev_queue")
int BPF_PROG(on_net_dev_queue, struct sk_buff *skb)
{
    struct segment segment;
    struct sock *sk = skb->sk;
    struct tracer_slot *slot = slot_of_outgoing(skb, sk);
    if (!slot || (slot->head == slot->tail && !is_connecting(sk)))
        return 0;
    __u32 passing_on = slot->trail.passing_on;
    device_receive(&slot->trail, skb, device_enter(&slot->trail, skb, sk));
    if (slot->served)
        adopt_header(slot, skb, sk);
    if (slot->served && slot->trail.passing_on != passing_on)
        forget_transmitted(slot);
    if (!read_outgoing(slot, skb, sk, &segment) || segment.seq == segment.end)
        return 0;
    /* Some verifiers refuse bpf_skc_to_tcp_sock on a packet's socket. */
    __u32 next = BPF_CORE_READ((struct tcp_sock *)sk, snd_nxt) - slot->send_base;
    enum sending why = !tracer_before(segment.seq, next)                       ? SENDING_NEW
                       : sent_holes_never_left(&slot->sent_holes, segment.seq) ? SENDING_DROPPED
                                                                               : SENDING_LOST;
    note_queued(slot, segment.seq, segment.end, why);
    return 0;
}

SEC("tp_btf/net_dev_start_xmit")
int BPF_PROG(on_net_dev_start_xmit, const struct sk_buff *skb)
{
    struct segment segment;
    struct sock *sk = skb->sk;
    struct tracer_slot *slot = slot_of_outgoing(skb, sk);
    /* Devices are learned from the top down, so not from a packet that was already queued. */
    if (!slot || (slot->served && (slot->head == slot->tail || !slot->trail.devices[0])))
        return 0;
    __u32 depth = device_enter(&slot->trail, skb, sk);
    if (is_connecting(sk))
        device_receive(&slot->trail, skb, depth); /* in case the other hook is missing */
    if (depth == 0 && !slot->served)
        segment_count(skb, 0, slot->sent);
    if (!device_give(&slot->trail, skb, depth))
        return 0;
    if (!read_outgoing(slot, skb, sk, &segment))
        slot->unreadable += slot->head != slot->tail || is_connecting(sk);
    else if (segment.flags & TCP_FLAG_SYN)
        slot->syn_ns = clock_now_ns();
    else if (segment.seq != segment.end)
        note_transmitted(slot, segment.seq, segment.end,
                         !slot->served &&
                             sent_holes_are_new_bytes(&slot->sent_holes, segment.seq, segment.end));
    return 0;
}

/* Fires on receive only, before the segment is applied: rcv_nxt and snd_una are the old ones. */
SEC("tp_btf/tcp_probe")
int BPF_PROG(on_tcp_probe, struct sock *sk, struct sk_buff *skb)
{
    const struct tracer_ticket *ticket = ticket_of(sk);
    struct tracer_slot *slot = slot_of(ticket);
    if (!slot || !ticket)
        return 0;
    __u32 seq = SEGMENT_RECEIVED(skb, seq), end_seq = SEGMENT_RECEIVED(skb, end_seq);
    const struct tcp_sock *tp = slot->served && seq == end_seq ? 0 : bpf_skc_to_tcp_sock(sk);
    if (!tp)
        return 0;
    __u32 in_order = (__u32)tp->bytes_received;
    __u32 end = end_seq - tp->rcv_nxt + in_order;
    if (slot->served) {
        log_served_arrival(slot, ticket, in_order, end);
        return 0;
    }
    segment_count(skb, end_seq - seq, slot->received);
    if (tracer_before(slot->received_holes.sent_end, end))
        slot->received_holes.sent_end = end;
    bool behind_hole =
        seq != end_seq && received_holes_note(&slot->received_holes, skb,
                                              slot->one_way.first_value + slot->one_way.ticks,
                                              in_order, end - (end_seq - seq), end);
    if (one_way_note(&slot->one_way, tp, skb, behind_hole))
        bound_clock_offset(slot);
    if (slot->head == slot->tail) {
        slot->highest = in_order;
        return 0;
    }

    /* A bare ACK carries the peer's next sequence number, so it too can reveal a hole. */
    bool further = tracer_before(slot->highest, end);
    if (further)
        slot->highest = end;
    __u64 now_ns = clock_now_ns();
    __u32 acked = (__u32)tp->bytes_acked - 1; /* less the SYN */
    note_acked(slot, acked, SEGMENT_RECEIVED(skb, ack_seq) - tp->snd_una + acked, now_ns);
    if (further || (seq != end_seq && tracer_before(in_order, end)))
        log_arrival(slot, ticket, in_order, now_ns);
    return 0;
}

/*
 * For the queue's kind and backlog only: an idle qdisc is bypassed, so it cannot time packets.
 * qdisc_enqueue is not used, because it fires after the qdisc may have freed the packet.
 */
SEC("tp_btf/qdisc_dequeue")
int BPF_PROG(on_qdisc_dequeue, struct Qdisc *qdisc, void *queue, int packets, struct sk_buff *skb)
{
    /* skb may be NULL. Some verifiers insist on a plain test of it, and others delete that. */
    __u64 address = 0;
    bpf_probe_read_kernel(&address, sizeof(address), &ctx[3]);
    struct tracer_slot *slot = address && skb ? slot_of_outgoing(skb, skb->sk) : 0;
    if (!slot)
        return 0;
    if (!slot->qdisc[0])
        bpf_core_read_str(slot->qdisc, sizeof(slot->qdisc), &qdisc->ops->id);
    /* A lockless qdisc (pfifo_fast) keeps its backlog per CPU. */
    slot->backlog_bytes =
        qdisc->flags & TCQ_F_CPUSTATS ? TRACER_BACKLOG_UNKNOWN : qdisc->qstats.backlog;
    slot->dequeues++;
    return 0;
}
