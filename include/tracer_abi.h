/*
 * The contract between bpf/ and user/. The includer provides the kernel's integer types.
 *
 * Each traced socket has a slot in an array that both sides map. User space announces where
 * each request ends; the hooks note when that byte passes, and log when data arrives. By the
 * time a response has been read, all that concerns it is in the slot, so no event is sent up.
 * A server does the same for its responses, and finds its requests in the log.
 * Offsets count from the first byte after the SYN, modulo 2^32. Times are the process's
 * CLOCK_MONOTONIC.
 */
#ifndef NQ_TRACER_ABI_H
#define NQ_TRACER_ABI_H

#define TRACER_REQUESTS 64   /* a power of two */
#define TRACER_DEVICES 8     /* that one socket's packets pass: VLAN, bond, its ports */
#define TRACER_SENT_HOLES 16 /* the latest holes in what left */
#define TRACER_ERAS 16       /* a power of two */
#define TRACER_RECENT_TICKS 64
#define TRACER_NAME_SIZE 16
/* Segments that arrive this close together share one entry of the log. */
#define TRACER_BUCKET_NS 50000
/* A silence this long around a loss is a time-out: the least RTO of Linux is 200 ms. */
#define TRACER_STALL_NS 150000000
/* An instant before any probe: it happened, but the kernel did not run the hook for it. */
#define TRACER_MISSED 1
#define TRACER_BACKLOG_UNKNOWN 0xffffffffU

/* The socket's storage. Written once by user space, before connect. */
struct tracer_ticket {
    __u32 slot;
    __u32 log_first; /* this socket's ring in the log array */
    __u32 log_mask;
    __u32 pad;
};

/* One request. User space sets it up; each hook then writes its own fields. */
struct tracer_request {
    __u32 end;        /* the offset after the request's last byte */
    __u32 peer_end;   /* how far the peer had sent when it acknowledged that */
    __u64 moved_ns;   /* when TCP last passed any data down; user space starts it */
    __u64 stalled_ns; /* silences that ended in a retransmission, before it was queued */
    __u64 dropped_ns; /* the same, where what was sent again had never left this machine */
    __u64 queued_ns;
    __u64 transmitted_ns; /* when it and every byte before it had left */
    __u64 retransmitted_ns;
    __u64 acked_ns;
};

struct tracer_hole {
    __u32 seq, end;
};

/* What has left this machine, and the latest holes in that. */
struct tracer_sent_holes {
    __u32 left_end; /* the highest offset that has left */
    __u32 made;
    struct tracer_hole list[TRACER_SENT_HOLES];
};

/* The devices that a socket's packets pass. */
struct tracer_trail {
    __u32 devices[TRACER_DEVICES];
    __u32 passing_on; /* a bit for each of them that hands our packets to another */
    __u32 given_depth;
    __u64 given_skb; /* the last packet that a driver got, at that depth */
    char lowest_name[TRACER_NAME_SIZE], lowest_kind[TRACER_NAME_SIZE]; /* of the last one found */
    __u32 forwarded, pad; /* another namespace receives our packets, and sends them on */
};

struct tracer_arrival {
    __u64 at_ns;
    __u32 in_order; /* the in-order offset before this bucket */
    __u32 highest;  /* the highest offset that the peer is known to have sent, after it */
};

/* The holes that were seen within one `era_ns`. */
struct tracer_era {
    __u64 at_ns;
    __u32 from; /* holes from this offset on were seen no earlier */
    /* Of the segment that opened the last of them: when it came, and its TCP timestamp. */
    __u32 last_us, last_stamp, stamped;
};

/* What did not arrive in its turn. */
struct tracer_received_holes {
    __u64 era_ns; /* from user space: a quarter of the least round trip */
    struct tracer_era eras[TRACER_ERAS];
    __u64 eras_made;
    __u64 missing_bytes;
    __u64 late_bytes; /* of those: they came as first sent, before any resend or after it */
    /* The segments that held them. Together they were so many us and ticks of the peer's late. */
    __u64 late_segments, late_us, late_ticks;
    __u32 seen_end;
    __u32 sent_end; /* as far as the peer is known to have sent, also by its bare ACKs */
};

/* What one step of the peer's TCP timestamps may stand for, the most usual first. */
#define TRACER_TICKS 4
#define TRACER_TICK_US(index) ((index) == 0 ? 1000 : (index) == 1 ? 4000 : (index) == 2 ? 10000 : 1)

/* One direction's delay by the peer's timestamps. The first segment's delay down counts as zero. */
struct tracer_delay {
    __s32 least_us;
    __u32 readings;
    __s64 sum_us;
    /* Of packets right behind a lost one, above the least: a full queue shows in these. */
    __u64 behind_loss_us, losses;
};

/* The least is set by the first few segments, before the tick can be known. So each is tried. */
struct tracer_delays {
    struct tracer_delay by_tick[TRACER_TICKS];
};

/*
 * A connection that opens under load never sees the downlink empty, and its timestamps have a zero
 * of their own. But a FIFO keeps the order of sending, so each segment was sent between the two
 * that arrived around it on a reference connection, which was timed from its start. That bounds how
 * many ticks its count is ahead.
 */
struct tracer_clock_offset {
    __u32 reference; /* from user space: the slot, plus one */
    __u32 reference_first_us;
    __u32 ticks, reference_readings; /* at the last reading */
    __s32 least_ahead, most_ahead;   /* user space starts them at the ends of their range */
};

struct tracer_one_way {
    __u32 wanted; /* from user space, or since the first loss */
    __u32 first_us, first_value;
    /* At the last segment; the first two count from the first. */
    __u32 elapsed_us, ticks, rack_rtt_us, sacked_out, retrans_out, lost, pad;
    struct tracer_delays down, up;
    struct tracer_clock_offset clock_offset;
    __u32 recent_ticks[TRACER_RECENT_TICKS]; /* of the last readings down */
};

struct tracer_slot {
    /* Written by user space: requests[tail..head) are live. */
    __u32 head, tail;
    __u32 served, pad; /* it was accepted, and needs only the requests' departures and the log */

    /* Written by the hooks. */
    __u32 send_base, send_base_known; /* the sequence number of offset 0 */
    __u32 highest;
    __u32 arrivals; /* entries ever logged */
    __u64 bucket_ns;
    __u64 syn_ns; /* when the driver got the last SYN */
    __u32 ecn_requested, more_pad;
    __u32 top_ports, lowest_ports; /* as the SYN had them, which is after any NAT */
    struct tracer_trail trail;
    __u64 sent[4], received[4]; /* wire packets by the IP header's ECN field */
    __u32 dequeues, backlog_bytes;
    __u32 unreadable, last_pad; /* packets that left with no TCP header of ours to be found */
    struct tracer_sent_holes sent_holes;
    char qdisc[TRACER_NAME_SIZE];
    struct tracer_received_holes received_holes;
    struct tracer_one_way one_way;
    struct tracer_request requests[TRACER_REQUESTS];
};

_Static_assert(sizeof(struct tracer_ticket) == 16, "layout");
_Static_assert(sizeof(struct tracer_request) == 64, "layout");
_Static_assert(sizeof(struct tracer_arrival) == 16, "layout");
_Static_assert(sizeof(struct tracer_slot) == 1408 + 64 * TRACER_REQUESTS, "layout");

/* True when offset or sequence number `a` comes before `b`, across the wrap at 4 GiB. */
static inline int tracer_before(__u32 a, __u32 b)
{
    return (int)(a - b) < 0;
}

#endif
