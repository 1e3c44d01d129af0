// SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only)
/*
 * Follows requests by TCP sequence number, never by sk_buff address: tbf and cake split GSO
 * packets and free the original. include/tracer_abi.h says what is shared with user space.
 */
#include "packet.bpf.h"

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

#define FOR_EACH_WATCH(watch, slot)                                       \
    for (__u32 at_ = (slot)->tail, head_ = (slot)->head, n_ = 0;          \
         n_ < TRACER_WATCHES && at_ + n_ != head_ &&                      \
         ((watch) = &(slot)->watches[(at_ + n_) % TRACER_WATCHES], true); \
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

/* A packet keeps its socket across a bridge into another namespace; that is already network. */
static __always_inline struct tracer_slot *slot_of_outgoing(const struct sk_buff *skb,
                                                            struct sock *sk)
{
    struct tracer_slot *slot = slot_of(ticket_of(sk));
    return slot && skb->dev->nd_net.net == sk->__sk_common.skc_net.net ? slot : 0;
}

/* Reads an outgoing segment, with its sequence numbers as stream offsets. */
static __always_inline bool read_outgoing(struct tracer_slot *slot, const struct sk_buff *skb,
                                          const struct sock *sk, struct segment *segment)
{
    if (!segment_read(skb, segment)) {
        slot->unreadable++;
        return false;
    }
    /* Under a tunnel the packet still has our socket, but the header is the tunnel's. */
    const struct sock_common *common = &sk->__sk_common;
    if (segment->source != common->skc_num || segment->destination != common->skc_dport)
        return false;
    if (segment->flags & TCP_FLAG_SYN) {
        slot->send_base = segment->seq + 1;
        slot->send_base_known = 1;
        if ((segment->flags & TCP_FLAGS_ECN_SETUP) == TCP_FLAGS_ECN_SETUP)
            slot->ecn_requested = 1;
    }
    segment->seq -= slot->send_base;
    segment->end -= slot->send_base;
    return slot->send_base_known;
}

/* 0 for the device that TCP sends to; those stacked below it follow in the order first seen. */
static __always_inline __u32 device_depth(struct tracer_slot *slot, __u32 ifindex)
{
    __u32 depth = 0;
    for (; depth < TRACER_DEVICES - 1; depth++) {
        if (!slot->devices[depth])
            slot->devices[depth] = ifindex;
        if (slot->devices[depth] == ifindex)
            break;
    }
    return depth;
}

/*
 * The loops over the watches are global functions, which the verifier checks once each, not
 * once for every path that leads to them.
 */
__noinline int note_one_queued(struct tracer_watch *watch, __u32 seq, __u32 end, bool resent)
{
    if (!watch || watch->queued_ns)
        return 0;
    __u64 now_ns = bpf_ktime_get_ns();
    if (resent && now_ns - watch->moved_ns >= TRACER_STALL_NS)
        watch->stalled_ns += now_ns - watch->moved_ns;
    watch->moved_ns = now_ns;
    if (tracer_before(seq, watch->end) && !tracer_before(end, watch->end))
        watch->queued_ns = now_ns;
    return 0;
}

__noinline int note_queued(struct tracer_slot *slot, __u32 seq, __u32 end, bool resent)
{
    struct tracer_watch *watch;
    if (!slot)
        return 0;
    FOR_EACH_WATCH (watch, slot)
        note_one_queued(watch, seq, end, resent);
    return 0;
}

__noinline int note_one_transmitted(struct tracer_watch *watch, __u32 seq, __u32 end, __u32 depth)
{
    if (!watch || watch->acked_ns || !tracer_before(seq, watch->end))
        return 0;
    bool carries_it = !tracer_before(end, watch->end);
    if (carries_it &&
        (!watch->transmitted_ns || (depth > watch->depth && !watch->retransmitted_ns))) {
        watch->transmitted_ns = bpf_ktime_get_ns();
        watch->depth = depth;
    } else if (watch->transmitted_ns && depth == watch->depth) {
        watch->retransmitted_ns = bpf_ktime_get_ns();
    }
    return 0;
}

__noinline int note_transmitted(struct tracer_slot *slot, __u32 seq, __u32 end, __u32 depth)
{
    struct tracer_watch *watch;
    if (!slot)
        return 0;
    FOR_EACH_WATCH (watch, slot)
        note_one_transmitted(watch, seq, end, depth);
    return 0;
}

__noinline int note_acked(struct tracer_slot *slot, __u32 acked_before, __u32 ack, __u64 now_ns)
{
    struct tracer_watch *watch;
    if (!slot)
        return 0;
    FOR_EACH_WATCH (watch, slot)
        if (!watch->acked_ns && !tracer_before(ack, watch->end))
            watch->acked_ns = tracer_before(acked_before, watch->end) ? now_ns : TRACER_MISSED;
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

static __always_inline void note_accurate_ecn(struct tracer_slot *slot, const struct tcp_sock *tp)
{
    const struct tcp_sock___accecn *accurate = (const void *)tp;
    if (!bpf_core_field_exists(accurate->received_ecn_bytes) ||
        !(tp->ecn_flags & TCP_ECN_MODE_ACCECN))
        return;
    slot->ecn_accurate = 1;
    BPF_CORE_READ_INTO(&slot->delivered_ecn_bytes, accurate, delivered_ecn_bytes);
    BPF_CORE_READ_INTO(&slot->received_ecn_bytes, accurate, received_ecn_bytes);
}

SEC("tp_btf/net_dev_queue")
int BPF_PROG(on_net_dev_queue, struct sk_buff *skb)
{
    struct segment segment;
    struct sock *sk = skb->sk;
    struct tracer_slot *slot = slot_of_outgoing(skb, sk);
    if (!slot || (slot->head == slot->tail && slot->send_base_known) ||
        !read_outgoing(slot, skb, sk, &segment) || segment.seq == segment.end)
        return 0;
    /* Some verifiers refuse bpf_skc_to_tcp_sock on a packet's socket. */
    __u32 next = BPF_CORE_READ((struct tcp_sock *)sk, snd_nxt) - slot->send_base;
    note_queued(slot, segment.seq, segment.end, tracer_before(segment.seq, next));
    return 0;
}

SEC("tp_btf/net_dev_start_xmit")
int BPF_PROG(on_net_dev_start_xmit, const struct sk_buff *skb, const struct net_device *dev)
{
    struct segment segment;
    struct sock *sk = skb->sk;
    struct tracer_slot *slot = slot_of_outgoing(skb, sk);
    if (!slot)
        return 0;
    __u32 depth = device_depth(slot, dev->ifindex);
    if (depth == 0)
        segment_count(skb, slot->sent);
    bool connecting = sk->__sk_common.skc_state == TCP_SYN_SENT;
    if ((slot->head == slot->tail && !connecting) || !read_outgoing(slot, skb, sk, &segment))
        return 0;
    if (segment.flags & TCP_FLAG_SYN)
        slot->syn_ns = bpf_ktime_get_ns();
    else if (segment.seq != segment.end)
        note_transmitted(slot, segment.seq, segment.end, depth);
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
    const struct tcp_sock *tp = bpf_skc_to_tcp_sock(sk);
    if (!tp)
        return 0;
    segment_count(skb, slot->received);
    note_accurate_ecn(slot, tp);
    __u32 in_order = (__u32)tp->bytes_received;
    if (slot->head == slot->tail) {
        slot->highest = in_order;
        return 0;
    }

    __u64 now_ns = bpf_ktime_get_ns();
    __u32 acked = (__u32)tp->bytes_acked - 1; /* less the SYN */
    note_acked(slot, acked, SEGMENT_RECEIVED(skb, ack_seq) - tp->snd_una + acked, now_ns);

    /* A bare ACK carries the peer's next sequence number, so it too can reveal a hole. */
    __u32 end_seq = SEGMENT_RECEIVED(skb, end_seq), end = end_seq - tp->rcv_nxt + in_order;
    bool further = tracer_before(slot->highest, end);
    if (further)
        slot->highest = end;
    if (further || (SEGMENT_RECEIVED(skb, seq) != end_seq && tracer_before(in_order, end)))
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
