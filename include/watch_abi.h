/*
 * The contract between bpf/watch/ and user/watch/. The includer provides the kernel's integer
 * types.
 *
 * The hooks keep a socket's statistics in the kernel. User space has them brought up to date and
 * copied out in batches, and a socket that closes sends them up once.
 */
#ifndef NQ_WATCH_ABI_H
#define NQ_WATCH_ABI_H

#include "tracer_abi.h"

#define WATCH_MAX_CHOICES 16 /* of ports, and of processes */
#define WATCH_BATCH 64
/* Bucket b < 8 starts at 32b us. From there each octave has four, and the last has no end. */
#define WATCH_BUCKETS 76
#define WATCH_BUCKET_SHIFT 5

enum watch_stage {
    WATCH_SEND_BUFFER,
    WATCH_QDISC,
    WATCH_NETWORK,
    WATCH_LOSS_RECOVERY,
    WATCH_RECEIVE_BUFFER,
    WATCH_STAGES
};

/* What else is summed over the samples of the send buffer. */
enum watch_extra {
    WATCH_AHEAD_BYTES,
    WATCH_PEER_WINDOW_US,
    WATCH_NAGLE_US,
    WATCH_WRITER_BLOCKED, /* 0 or 1 */
    WATCH_EXTRAS
};

enum watch_flag {
    WATCH_ADOPTED = 1 << 0, /* it was open before we followed it */
    WATCH_HALF_CLOSED = 1 << 1,
    WATCH_MULTIPATH = 1 << 2,
    WATCH_OWN_LOWAT = 1 << 3, /* from setsockopt, not from the sysctl */
    WATCH_WINDOW_SHUT = 1 << 4,
    WATCH_ECN = 1 << 5,
    WATCH_ACCURATE_ECN = 1 << 6,
    WATCH_IPV6 = 1 << 7,
    WATCH_UNACKED = 1 << 8, /* some byte that was written, sampled or not */
};

/* What every socket is asked. Set before loading. */
struct watch_filter {
    __u64 cgroup_id; /* or 0 */
    __u32 pids[WATCH_MAX_CHOICES], pid_count;
    __u32 ports[WATCH_MAX_CHOICES], port_count;
    __u32 netns, pid_namespace; /* our own, by inode */
    __u32 most_sockets, jiffy_us;
};

struct watch_counters {
    __u64 followed;   /* now */
    __u64 unfollowed; /* that found no room */
    __u64 lost;       /* that closed while the ring was full */
    __u64 processes;  /* that the last pass over the tasks found chosen */
};

struct watch_owner {
    __u32 kernel_pid; /* 0 until some process is known to hold it */
    __u32 pid;        /* in our PID namespace; 0 outside it */
    char comm[TRACER_NAME_SIZE];
};

/* Bytes times a value passes 64 bits within days. */
struct watch_sum {
    __u64 low, high;
};

/* The sampled bytes that have left one stage. A sample stands for many bytes. */
struct watch_tally {
    struct watch_sum us;
    __u64 bytes;
    __u32 samples, least_us, most_us;
    __u32 scale; /* a bucket counts units of 2^scale bytes */
};

/* Those that are still in it. */
struct watch_unfinished {
    __u64 bytes, byte_us;
};

/* All but the histograms. */
struct watch_summary {
    __u64 id;
    __u64 opened_ns, closed_ns;
    struct watch_owner owner;
    __u8 local[16], remote[16];
    __u16 local_port, remote_port;
    __u32 netns, flags;
    __u32 packets, retransmits, ce_echoed; /* these and the next three since it was followed */
    __u64 acked_bytes, received_bytes;
    __u32 ce_received;
    __u32 srtt_us, least_rtt_us, cwnd, mss, goal_bytes, lowat_bytes, unsent_bytes, unread_bytes;
    __u32 unreadable; /* a packet left with no TCP header of ours to be found */
    char cc[TRACER_NAME_SIZE];
    struct tracer_trail trail;
    struct watch_tally tallies[WATCH_STAGES];
    struct watch_unfinished unfinished[WATCH_STAGES];
    struct watch_sum extras[WATCH_EXTRAS];
    /* Of the network's samples, those whose ACK cannot have been a delayed one. */
    struct watch_sum prompt_us;
    __u64 prompt_bytes;
};

struct watch_stats {
    struct watch_summary summary;
    __u32 buckets[WATCH_STAGES][WATCH_BUCKETS];
};

_Static_assert(sizeof(struct watch_summary) == 632, "layout");

#endif
