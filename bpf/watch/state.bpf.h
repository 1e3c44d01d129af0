/* SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only) */
/* What the hooks keep of one socket. */
#ifndef NQ_WATCH_STATE_BPF_H
#define NQ_WATCH_STATE_BPF_H

#include "../clock.bpf.h"

#include <bpf/bpf_core_read.h>

#include "watch_abi.h"

#define LOG_ENTRIES 32 /* both are powers of two */
#define MARKS 16

#define LESSER(a, b) ((a) < (b) ? (a) : (b))
#define GREATER(a, b) ((a) > (b) ? (a) : (b))

const volatile struct watch_filter filter;

/* Picks bytes from a stream. Its positions are sequence numbers. */
struct sampler {
    __u32 end;  /* of what it has seen */
    __u32 next; /* the byte that it will pick */
    __u32 stride;
    __u32 phase; /* of `next` within its stride, in 65536ths */
    __u32 jiffy, jiffy_from, least_stride;
};

enum entry_kind {
    ENTRY_PLAIN,
    ENTRY_UNSEEN, /* they were there when we looked, and may have come much earlier */
    ENTRY_SMALL,  /* both windows had room for them, but they did not fill a segment */
};

/* Bytes that entered a buffer together. */
struct entry {
    __u32 end;
    __u32 kind : 2, window_jiffies : 30;
    __u64 at_ns;
};

struct log {
    __u32 tail, head, end;
    __u64 last_began_ns;
    struct entry entries[LOG_ENTRIES];
};

/* A sampled byte that TCP has passed down, and that is not yet acknowledged. */
struct mark {
    __u32 end; /* the sequence number after it */
    __u32 weight;
    __u32 queued_us;       /* the clock's low bits */
    __u32 next_segment_us; /* from its departure to that of the next segment, once that has left */
    __u64 transmitted_ns, retransmitted_ns;
};

/* The kernel's counters when we began to follow it. */
struct baseline {
    __u64 acked_bytes, received_bytes;
    __u32 packets, retransmits, ce_echoed;
};

struct watched {
    struct watch_stats stats;
    __u64 sk;
    __u32 portpair;  /* written last: with the address, it tells this socket from a later one */
    __u32 top_ports; /* as its packets have them, which is after any NAT */
    struct baseline base;

    __u32 writing; /* guards `written`: some writes are seen outside the socket's lock */
    __u32 last_network_us;
    __u32 spared_end; /* of the written bytes that were given no date */
    __u32 passed_end; /* at least snd_nxt, and cheaper to come by */
    struct log written;
    struct sampler leaving;
    __u32 tail, head;
    struct mark marks[MARKS];
    struct tracer_sent_holes sent_holes;

    struct log arrived;
    struct sampler read;
    __u64 filled_ns; /* when a segment last came that may have filled a hole; or 0 */
};

/* More would put each in a block of 8 KiB. */
_Static_assert(sizeof(struct watched) <= 4096 - 72, "size");

/* A function, because CO-RE would look for our own field in the kernel. */
static __always_inline __u64 sk_of(const struct watched *socket)
{
    return socket->sk;
}

/* The verifiers differ in which pointers they let us cast, so these read by address. */
#define SOCK(socket, ...) BPF_CORE_READ((struct sock *)sk_of(socket), __VA_ARGS__)
#define TCP(socket, ...) BPF_CORE_READ((struct tcp_sock *)sk_of(socket), __VA_ARGS__)
#define TCP_BITS(socket, field) \
    BPF_CORE_READ_BITFIELD_PROBED((struct tcp_sock *)sk_of(socket), field)

/* A pointer as a number, which a global function can take. */
static __always_inline __u64 address_of(const void *pointer)
{
    __u64 address = 0;
    bpf_probe_read_kernel(&address, sizeof(address), &pointer);
    return address;
}

static __always_inline bool is_one_of(__u32 state, __u32 states)
{
    return states >> (state & 31) & 1;
}

#define STATES_AFTER_OUR_FIN \
    (1 << TCP_FIN_WAIT1 | 1 << TCP_FIN_WAIT2 | 1 << TCP_CLOSING | 1 << TCP_LAST_ACK)
#define STATES_HALF_CLOSED (STATES_AFTER_OUR_FIN | 1 << TCP_CLOSE_WAIT)
#define STATES_CONNECTED (STATES_HALF_CLOSED | 1 << TCP_ESTABLISHED)

/* A FIN takes a sequence number, but is no byte. */
static __always_inline __u32 our_fin(const struct watched *socket)
{
    return is_one_of(SOCK(socket, __sk_common.skc_state), STATES_AFTER_OUR_FIN);
}

static __always_inline __u32 peers_fin(const struct watched *socket)
{
    return SOCK(socket, __sk_common.skc_flags) >> SOCK_DONE & 1;
}

/* Across the wrap; 0 if `to` comes first. */
static __always_inline __u32 distance(__u32 from, __u32 to)
{
    return tracer_before(from, to) ? to - from : 0;
}

/* Two CPUs' readings of the clock can cross. */
static __always_inline __u32 us_between(__u64 from_ns, __u64 to_ns)
{
    __u64 us = to_ns > from_ns ? (to_ns - from_ns + 500) / 1000 : 0;
    return LESSER(us, 0xffffffffU);
}

#endif
