/* SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only) */
/*
 * The sockets that are followed, by their address. Socket storage would count against the
 * program's own option memory, and not every kernel lets an iterator over files make it.
 */
#ifndef NQ_WATCH_SOCKETS_BPF_H
#define NQ_WATCH_SOCKETS_BPF_H

#include "filter.bpf.h"
#include "receiving.bpf.h"
#include "sending.bpf.h"

#define CLOSED_RING_BYTES (4 << 20)
#define HINTS (1 << 16)

struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __uint(max_entries, 1); /* user space sizes it */
    __type(key, __u64);
    __type(value, struct watched);
} sockets SEC(".maps");

/* Who is connecting a socket, which has no port yet. Also those that found no room. */
struct {
    __uint(type, BPF_MAP_TYPE_LRU_HASH);
    __uint(max_entries, 16384);
    __type(key, __u64);
    __type(value, struct watch_owner);
} openers SEC(".maps");

/* Where chosen processes listen: the namespace and the port. */
struct {
    __uint(type, BPF_MAP_TYPE_LRU_HASH);
    __uint(max_entries, 4096);
    __type(key, __u64);
    __type(value, __u32);
} listeners SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_RINGBUF);
    __uint(max_entries, CLOSED_RING_BYTES);
} closed SEC(".maps");

/* How many followed sockets have each hash of the ports. Most other packets stop at a 0 here. */
__u32 hints[HINTS];

struct watch_counters counters;
__u64 last_id;
/* From user space, before the last reading: sockets now stay where they are. */
bool ending;

static const struct watched blank;

static __always_inline __u32 *hint_of(__u32 portpair)
{
    __u64 at = portpair * 0x9e3779b1U >> 16;
    barrier_var(at);
    return &hints[at % HINTS];
}

/* The key is a copy: older verifiers forget the type of a pointer that has served as one. */
static __always_inline struct watched *socket_at(__u64 address)
{
    return bpf_map_lookup_elem(&sockets, &address);
}

/* It takes any socket, also a request socket. */
static __always_inline struct watched *socket_of(const struct sock *sk)
{
    __u32 portpair = sk->__sk_common.skc_portpair;
    if (!portpair || !*hint_of(portpair))
        return 0;
    struct watched *socket = socket_at((__u64)sk);
    return socket && socket->portpair == portpair ? socket : 0;
}

static __always_inline __u64 listener_key(const struct sock *sk)
{
    return (__u64)sk->__sk_common.skc_net.net->ns.inum << 16 | sk->__sk_common.skc_num;
}

/* One that a chosen process may yet accept is followed, but not shown until it has. */
static __always_inline bool socket_is_shown(const struct watched *socket)
{
    return socket->stats.summary.owner.kernel_pid || !filter_names_processes();
}

static __always_inline bool has_room(void)
{
    return counters.followed < filter.most_sockets && !ending;
}

static __always_inline void read_identity(struct watched *socket)
{
    struct watch_summary *summary = &socket->stats.summary;
    const struct sock_common *common = (const void *)socket->sk;
    if (bpf_core_field_exists(common->skc_v6_daddr) &&
        BPF_CORE_READ(common, skc_family) == AF_INET6) {
        summary->flags |= WATCH_IPV6;
        bpf_core_read(summary->local, sizeof(summary->local), &common->skc_v6_rcv_saddr);
        bpf_core_read(summary->remote, sizeof(summary->remote), &common->skc_v6_daddr);
    } else {
        bpf_core_read(summary->local, 4, &common->skc_rcv_saddr);
        bpf_core_read(summary->remote, 4, &common->skc_daddr);
    }
    if (bpf_core_field_exists(struct tcp_sock, is_mptcp) && TCP(socket, is_mptcp))
        summary->flags |= WATCH_MULTIPATH;
    summary->local_port = BPF_CORE_READ(common, skc_num);
    summary->remote_port = bpf_ntohs(BPF_CORE_READ(common, skc_dport));
    summary->netns = BPF_CORE_READ(common, skc_net.net, ns.inum);
}

/* Begins to follow it, with no owner. False if it is followed already, or there is no room. */
__noinline int socket_follow(__u64 sk, __u32 flags)
{
    if (!has_room() || bpf_map_update_elem(&sockets, &sk, &blank, BPF_NOEXIST))
        return false;
    struct watched *socket = socket_at(sk);
    if (!socket)
        return false;
    __sync_fetch_and_add(&counters.followed, 1);
    socket->sk = sk;
    socket->stats.summary.id = __sync_fetch_and_add(&last_id, 1) + 1;
    socket->stats.summary.opened_ns = clock_now_ns();
    socket->stats.summary.flags = flags;
    socket->stats.summary.least_rtt_us = 0xffffffffU;
    read_identity(socket);
    socket->base = counters_of(socket);
    sampler_start(&socket->leaving, TCP(socket, snd_nxt));
    sampler_start(&socket->read, TCP(socket, copied_seq));
    socket->written.end = socket->spared_end = socket->passed_end = socket->leaving.end;
    socket->arrived.end = socket->read.end;
    log_written(socket, ENTRY_UNSEEN);
    catch_up(socket, TCP(socket, rcv_nxt));
    __u32 portpair = SOCK(socket, __sk_common.skc_portpair);
    __sync_fetch_and_add(hint_of(portpair), 1);
    socket->portpair = portpair;
    return true;
}

/* Of two that try at once, only one succeeds. */
static __always_inline bool socket_forget(const struct watched *socket)
{
    __u64 sk = socket->sk;
    __u32 portpair = socket->portpair;
    if (!portpair || bpf_map_delete_elem(&sockets, &sk))
        return false;
    __sync_fetch_and_add(hint_of(portpair), -1);
    __sync_fetch_and_add(&counters.followed, -1);
    return true;
}

/* Brings its statistics up to date. It moves no mark, so it needs no lock. */
__noinline int socket_settle(struct watched *socket)
{
    if (!socket)
        return 0;
    __u64 now_ns = clock_now_ns();
    stats_refresh(socket);
    __builtin_memset(socket->stats.summary.unfinished, 0, sizeof(socket->stats.summary.unfinished));
    sending_count_unfinished(socket, now_ns);
    if (socket->stats.summary.unread_bytes)
        log_count_waiting(&socket->arrived, TCP(socket, copied_seq),
                          &socket->stats.summary.unfinished[WATCH_RECEIVE_BUFFER], now_ns);
    return 0;
}

/* Sends its statistics to user space, and forgets it. */
__noinline int socket_hand_over(struct watched *socket)
{
    if (!socket)
        return 0;
    socket->stats.summary.closed_ns = clock_now_ns();
    if (ending)
        return 0;
    struct watch_stats *stats = 0;
    bool shown = socket_is_shown(socket);
    if (shown)
        stats = bpf_ringbuf_reserve(&closed, sizeof(*stats), 0);
    if (!stats) {
        if (socket_forget(socket) && shown)
            __sync_fetch_and_add(&counters.lost, 1);
        return 0;
    }
    bpf_probe_read_kernel(stats, sizeof(*stats), &socket->stats);
    /* User space looks by itself each second. */
    bool filling = bpf_ringbuf_query(&closed, BPF_RB_AVAIL_DATA) > CLOSED_RING_BYTES / 8;
    if (socket_forget(socket))
        bpf_ringbuf_submit(stats, filling ? BPF_RB_FORCE_WAKEUP : BPF_RB_NO_WAKEUP);
    else
        bpf_ringbuf_discard(stats, BPF_RB_NO_WAKEUP);
    return 0;
}

/* Whether the kernel left out the hook for its close. Its memory may be another socket's now. */
static __always_inline bool socket_is_gone(const struct watched *socket)
{
    return SOCK(socket, __sk_common.skc_portpair) != socket->portpair ||
           SOCK(socket, __sk_common.skc_state) == TCP_CLOSE;
}

/* Counts one that found no room, once. */
static __always_inline void count_unfollowed(__u64 sk)
{
    struct watch_owner nobody = {0};
    if (!ending && !socket_at(sk) && bpf_map_update_elem(&openers, &sk, &nobody, BPF_NOEXIST) == 0)
        __sync_fetch_and_add(&counters.unfollowed, 1);
}

#endif
