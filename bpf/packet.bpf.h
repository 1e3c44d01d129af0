/* SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only) */
/* Reads a TCP segment's headers out of an sk_buff. */
#ifndef NQ_PACKET_BPF_H
#define NQ_PACKET_BPF_H

#include "vmlinux.h"

#include <bpf/bpf_core_read.h>
#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#define TCP_FLAG_FIN 0x01
#define TCP_FLAG_SYN 0x02
#define TCP_FLAGS_ECN_SETUP 0xc0 /* ECE and CWR */
/* Two NOPs, then the kind and length of timestamps: the layout of RFC 7323's appendix A. */
#define TIMESTAMPS_FIRST 0x0101080a
#define TCP_DATA_OFFSET_AT 12
#define WORDS_WITH_TIMESTAMPS 8

struct tcp_wire_header {
    __be32 ports;
    __be32 seq, ack;
    __u8 words, flags;
    __be16 window;
};

struct segment {
    __u32 seq, end;
    __be32 ports;
    __u8 flags;
};

/*
 * For a received segment. Its header will not do: when segments merge in the socket's backlog,
 * only the control block gets the later ACK.
 */
#define SEGMENT_RECEIVED(skb, field) \
    (*(const __u32 *)((skb)->cb + bpf_core_field_offset(struct tcp_skb_cb, field)))

/* For an outgoing segment, whose control block is wiped before IP. `at` counts from skb->head. */
static __always_inline bool segment_read(const struct sk_buff *skb, __u16 at, struct segment *out)
{
    struct tcp_wire_header tcp;
    const unsigned char *header = skb->head + at;
    if (bpf_probe_read_kernel(&tcp, sizeof(tcp), header))
        return false;
    __u32 before_payload = (__u32)((long)header - (long)skb->data) + (tcp.words >> 4) * 4;
    out->seq = bpf_ntohl(tcp.seq);
    out->end = out->seq + skb->len - before_payload;
    out->ports = tcp.ports;
    out->flags = tcp.flags;
    return true;
}

/* The sender's clock in a received segment. False if it has none. */
static __always_inline bool segment_stamp(const struct sk_buff *skb, __u32 *value)
{
    struct {
        __u8 data_offset, rest_of_header[7];
        __be32 option, value;
    } stamp;
    /* Behind a header with no options lies whatever an older packet left there. */
    if (bpf_probe_read_kernel(&stamp, sizeof(stamp),
                              skb->head + skb->transport_header + TCP_DATA_OFFSET_AT) ||
        stamp.data_offset >> 4 < WORDS_WITH_TIMESTAMPS ||
        stamp.option != bpf_htonl(TIMESTAMPS_FIRST))
        return false;
    *value = bpf_ntohl(stamp.value);
    return true;
}

/*
 * Adds the packet to `counts` by its ECN field. GSO and GRO put many wire packets in one. A merged
 * packet from virtio or a TAP does not say how many, so give a received one's `payload_bytes`.
 */
static __always_inline void segment_count(const struct sk_buff *skb, __u32 payload_bytes,
                                          __u64 counts[4])
{
    __u8 ip[2] = {0};
    bpf_probe_read_kernel(ip, sizeof(ip), skb->head + skb->network_header);
    const struct skb_shared_info *shared = (const void *)(skb->head + skb->end);
    __u32 packets = BPF_CORE_READ(shared, gso_segs);
    __u32 size = payload_bytes ? BPF_CORE_READ(shared, gso_size) : 0;
    if (size && packets * size < payload_bytes)
        packets = (payload_bytes + size - 1) / size;
    __u32 mark = ip[0] >> 4 == 6 ? ip[1] >> 4 : ip[1];
    counts[mark & 3] += packets ? packets : 1;
}

#endif
