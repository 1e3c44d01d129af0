/* SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only) */
/*
 * The kernel types that the tracer reads, with only the fields that it reads. CO-RE finds each
 * field by name in the running kernel, so order and omissions here do not matter.
 */
#ifndef __VMLINUX_H__
#define __VMLINUX_H__

typedef unsigned char __u8;
typedef unsigned short __u16;
typedef short __s16;
typedef unsigned int __u32;
typedef int __s32;
typedef unsigned long long __u64;
typedef long long __s64;
typedef __u16 __be16;
typedef __u32 __be32;
typedef __u32 __wsum;
typedef _Bool bool;

enum {
    false,
    true
};

/* From the kernel's stable user-space interface. */
enum {
    BPF_MAP_TYPE_ARRAY = 2,
    BPF_MAP_TYPE_SK_STORAGE = 24
};
enum {
    BPF_F_NO_PREALLOC = 1U << 0,
    BPF_F_MMAPABLE = 1U << 10
};
enum {
    TCP_SYN_SENT = 2
};

#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)

struct net;
struct bpf_local_storage;

typedef struct {
    struct net *net;
} possible_net_t;

struct sock_common {
    unsigned char skc_state;
    possible_net_t skc_net;
};

struct sock {
    struct sock_common __sk_common;
    struct bpf_local_storage *sk_bpf_storage;
};

struct tcp_rack {
    __u32 rtt_us;
};

struct tcp_sock {
    struct tcp_rack rack;
    __u32 sacked_out;
    __u32 retrans_out;
    __u32 lost;
    __u32 rcv_nxt;
    __u32 snd_nxt;
    __u32 snd_una;
    __u64 bytes_received;
    __u64 bytes_acked;
};

struct rtnl_link_ops {
    const char *kind;
};

struct net_device {
    char name[16];
    int ifindex;
    const struct rtnl_link_ops *rtnl_link_ops;
    possible_net_t nd_net;
};

struct sk_buff {
    struct sock *sk;
    struct net_device *dev;
    char cb[48];
    unsigned int len;
    int skb_iif;
    __u16 inner_transport_header;
    __u16 transport_header;
    __u16 network_header;
    unsigned int end; /* an offset on 64-bit kernels */
    unsigned char *head;
    unsigned char *data;
};

struct tcp_skb_cb {
    __u32 seq;
    __u32 end_seq;
    __u32 ack_seq;
};

struct skb_shared_info {
    unsigned short gso_size;
    unsigned short gso_segs;
};

struct Qdisc_ops {
    char id[16];
};

struct gnet_stats_queue {
    __u32 backlog;
};

struct Qdisc {
    unsigned int flags;
    const struct Qdisc_ops *ops;
    struct gnet_stats_queue qstats;
};

#pragma clang attribute pop

#define TCQ_F_CPUSTATS 0x20

#endif
