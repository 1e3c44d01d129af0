/* SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only) */
/*
 * The kernel types that the programs read, with only the fields that they read. CO-RE finds each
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
    BPF_MAP_TYPE_HASH = 1,
    BPF_MAP_TYPE_ARRAY = 2,
    BPF_MAP_TYPE_LRU_HASH = 9,
    BPF_MAP_TYPE_SK_STORAGE = 24,
    BPF_MAP_TYPE_RINGBUF = 27
};
enum {
    BPF_ANY = 0,
    BPF_NOEXIST = 1
};
enum {
    BPF_RB_AVAIL_DATA = 0,
    BPF_RB_NO_WAKEUP = 1,
    BPF_RB_FORCE_WAKEUP = 2
};
enum {
    SOCK_STREAM = 1,
    AF_INET = 2,
    IPPROTO_TCP = 6,
    AF_INET6 = 10
};
enum {
    BPF_F_NO_PREALLOC = 1U << 0,
    BPF_F_MMAPABLE = 1U << 10
};
enum {
    TCP_ESTABLISHED = 1,
    TCP_SYN_SENT = 2,
    TCP_SYN_RECV = 3,
    TCP_FIN_WAIT1 = 4,
    TCP_FIN_WAIT2 = 5,
    TCP_CLOSE = 7,
    TCP_CLOSE_WAIT = 8,
    TCP_LAST_ACK = 9,
    TCP_LISTEN = 10,
    TCP_CLOSING = 11
};

#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)

struct bpf_local_storage;
struct file;

struct ns_common {
    unsigned int inum;
};

struct netns_ipv4 {
    unsigned int sysctl_tcp_notsent_lowat;
};

struct net {
    struct ns_common ns;
    struct netns_ipv4 ipv4;
};

typedef struct {
    struct net *net;
} possible_net_t;

struct in6_addr {
    __u8 bytes[16];
};

struct sock_common {
    __be32 skc_daddr;
    __be32 skc_rcv_saddr;
    __u32 skc_portpair;
    __be16 skc_dport;
    __u16 skc_num;
    unsigned short skc_family;
    unsigned char skc_state;
    struct in6_addr skc_v6_daddr;
    struct in6_addr skc_v6_rcv_saddr;
    unsigned long skc_flags;
    possible_net_t skc_net;
};

typedef struct {
    int owned;
} socket_lock_t;

struct socket {
    unsigned long flags;
    struct sock *sk;
};

struct sock {
    struct sock_common __sk_common;
    struct bpf_local_storage *sk_bpf_storage;
    socket_lock_t sk_lock;
    __u16 sk_type;
    __u16 sk_protocol;
    struct socket *sk_socket;
    void *sk_user_data;
};

struct tcp_congestion_ops {
    char name[16];
};

struct inet_connection_sock {
    const struct tcp_congestion_ops *icsk_ca_ops;
};

struct minmax_sample {
    __u32 v;
};

struct minmax {
    struct minmax_sample s[3];
};

struct rb_root {
    struct rb_node *rb_node;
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
    __u32 write_seq;
    __u32 copied_seq;
    __u32 snd_wnd;
    __u32 snd_cwnd;
    __u32 packets_out;
    __u32 mss_cache;
    __u16 gso_segs;
    __u32 notsent_lowat;
    __u32 srtt_us; /* times eight */
    struct minmax rtt_min;
    __u32 data_segs_out;
    __u32 total_retrans;
    __u32 delivered_ce;
    __u8 ecn_flags;
    __u8 nonagle : 4;
    __u8 chrono_type : 2;
    __u32 chrono_start;
    __u32 chrono_stat[3];
    struct rb_root out_of_order_queue;
    bool is_mptcp;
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
    __u8 tcp_flags;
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

struct pid_namespace {
    struct ns_common ns;
};

struct upid {
    int nr;
    struct pid_namespace *ns;
};

struct pid {
    unsigned int level;
    struct upid numbers[1];
};

struct kernfs_node {
    __u64 id;
};

struct cgroup_subsys_state {
    struct cgroup_subsys_state *parent;
};

struct cgroup {
    struct cgroup_subsys_state self;
    struct kernfs_node *kn;
};

struct css_set {
    struct cgroup *dfl_cgrp;
};

struct task_struct {
    unsigned int flags;
    int exit_state;
    int tgid;
    struct task_struct *real_parent;
    struct task_struct *group_leader;
    struct pid *thread_pid;
    char comm[16];
    struct css_set *cgroups;
};

struct bpf_iter__task {
    struct task_struct *task;
};

struct bpf_iter__task_file {
    struct task_struct *task;
    struct file *file;
};

#pragma clang attribute pop

/* Not in that interface, but the same in every kernel that has BTF. */
#define TCQ_F_CPUSTATS 0x20
#define PF_KTHREAD 0x00200000
#define SOCK_DONE 1    /* a bit of skc_flags: the peer's FIN has come */
#define SOCK_NOSPACE 2 /* a bit of a socket's flags: a writer waits for room */
#define TCP_CHRONO_RWND_LIMITED 2
#define TCP_NAGLE_OFF 1
#define TCP_NAGLE_CORK 2
#define TCP_ECN_CLASSIC 0x01
#define TCP_ECN_ACCURATE 0x10

#endif
