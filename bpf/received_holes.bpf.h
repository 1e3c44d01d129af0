/* SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only) */
/* Counts what the downlink lost and what it only delayed, by the holes in what arrives. */
#ifndef NQ_RECEIVED_HOLES_BPF_H
#define NQ_RECEIVED_HOLES_BPF_H

#include "packet.bpf.h"

#include "tracer_abi.h"

/* Beyond any window, so the segment is not part of the stream. */
#define LONGEST_HOLE (1U << 28)

/* A resend leaves three eras or more after the last hole of its own era was made. */
#define ERAS_TO_RESEND 3
#define LONGEST_TICK_NS 10000000

/* A segment with data that is not the next one. */
struct stray_segment {
    __u32 seq, end;
    __u32 stamp, stamped;
    __u32 overtaken; /* the segment before it had a later timestamp */
    __u32 wanted;    /* some of it is not yet in order here */
};

/* How many eras back a hole at `seq` was seen; TRACER_ERAS if before them all. */
__noinline int eras_since_hole(const struct tracer_received_holes *holes, __u32 seq)
{
    for (__u32 back = 0; holes && back < TRACER_ERAS && back < holes->eras_made; back++)
        if (!tracer_before(seq, holes->eras[(holes->eras_made - 1 - back) % TRACER_ERAS].from))
            return (int)back;
    return TRACER_ERAS;
}

/*
 * Counts a segment from below the highest if it is the original, and no resend. The original left
 * before the segment that revealed its hole, and a resend a round trip after that: the timestamps
 * say which. Without them, only what comes too soon for a resend is known to be the original.
 * Global, so that the verifier checks it once.
 */
__noinline int received_holes_note_late(struct tracer_received_holes *holes,
                                        const struct stray_segment *segment)
{
    if (!holes || !segment)
        return 0;
    __u32 back = eras_since_hole(holes, segment->seq);
    bool own_era = back < TRACER_ERAS;
    if (!own_era && holes->eras_made <= TRACER_ERAS)
        return 0;
    const struct tracer_era *era =
        &holes->eras[(holes->eras_made - (own_era ? back + 1 : 0)) % TRACER_ERAS];
    __u64 now_ns = bpf_ktime_get_ns(), resend_ns = ERAS_TO_RESEND * holes->era_ns;
    bool stamped = segment->stamped && era->stamped,
         young = segment->wanted && now_ns - era->at_ns < resend_ns;
    __s32 ticks = stamped ? (__s32)(era->last_stamp - segment->stamp) : 0;
    /* On a short path a resend can leave within the same tick. */
    bool same_flight = young || (stamped && (segment->overtaken || resend_ns > LONGEST_TICK_NS));
    if (ticks < 0 || (ticks == 0 && !(own_era && same_flight)))
        return 0;
    holes->late_bytes +=
        (tracer_before(segment->end, holes->seen_end) ? segment->end : holes->seen_end) -
        segment->seq;
    holes->late_segments++;
    holes->late_us += (__u32)(now_ns / 1000) - era->last_us;
    holes->late_ticks += ticks;
    return 0;
}

static __always_inline void received_holes_open(struct tracer_received_holes *holes,
                                                const struct stray_segment *segment)
{
    __u64 now_ns = bpf_ktime_get_ns();
    struct tracer_era *era = &holes->eras[(holes->eras_made - 1) % TRACER_ERAS];
    if (now_ns - era->at_ns >= holes->era_ns) {
        era = &holes->eras[holes->eras_made++ % TRACER_ERAS];
        era->at_ns = now_ns;
        era->from = holes->seen_end;
    }
    era->last_us = (__u32)(now_ns / 1000);
    era->last_stamp = segment->stamp;
    era->stamped = segment->stamped;
    holes->missing_bytes += segment->seq - holes->seen_end;
}

/*
 * True if the segment opens a hole. For those with data only: a shaper may let a bare ACK pass the
 * data before it. `last_stamp` is that of the segment before.
 */
static __always_inline bool received_holes_note(struct tracer_received_holes *holes,
                                                const struct sk_buff *skb, __u32 last_stamp,
                                                __u32 in_order, __u32 seq, __u32 end)
{
    if (tracer_before(holes->seen_end, in_order))
        holes->seen_end = in_order;
    bool opens = tracer_before(holes->seen_end, seq);
    if (opens && seq - holes->seen_end > LONGEST_HOLE)
        return false;
    if (seq != holes->seen_end) {
        struct stray_segment segment = {seq, end, .wanted = tracer_before(in_order, end)};
        segment.stamped = segment_stamp(skb, &segment.stamp);
        segment.overtaken = tracer_before(segment.stamp, last_stamp);
        if (opens)
            received_holes_open(holes, &segment);
        else
            received_holes_note_late(holes, &segment);
    }
    if (tracer_before(holes->seen_end, end))
        holes->seen_end = end;
    return opens;
}

#endif
