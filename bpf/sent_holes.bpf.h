/* SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only) */
/*
 * Tells what this machine dropped from what the network lost, by the holes in what leaves. TCP
 * hears nothing of a drop below a bridge or inside an AQM, and sends both kinds again alike.
 */
#ifndef NQ_SENT_HOLES_BPF_H
#define NQ_SENT_HOLES_BPF_H

#include "vmlinux.h"

#include <bpf/bpf_helpers.h>

#include "clock.bpf.h"
#include "tracer_abi.h"

/*
 * True if no driver has had the byte at `seq`. If `end` is further on, the bytes up to there are
 * leaving now. A global function, so that the verifier checks its loop once.
 */
__noinline int sent_holes_are_new_bytes(struct tracer_sent_holes *holes, __u32 seq, __u32 end)
{
    if (!holes)
        return false;
    if (!tracer_before(seq, holes->left_end)) {
        if (seq != end && seq != holes->left_end)
            holes->list[holes->made++ % TRACER_SENT_HOLES] =
                (struct tracer_hole){holes->left_end, seq};
        if (seq != end)
            holes->left_end = end;
        return true;
    }
    if (tracer_before(holes->left_end, end))
        holes->left_end = end;
    for (int i = 0; i < TRACER_SENT_HOLES; i++) {
        struct tracer_hole *hole = &holes->list[i];
        __u32 size = hole->end - hole->seq;
        if (seq - hole->seq >= size)
            continue;
        /* TCP fills a hole from its start. */
        if (seq == hole->seq)
            hole->seq = end - seq < size ? end : hole->end;
        return true;
    }
    return false;
}

static __always_inline bool sent_holes_never_left(struct tracer_sent_holes *holes, __u32 seq)
{
    return sent_holes_are_new_bytes(holes, seq, seq);
}

/*
 * A driver is getting the bytes from `seq` to `end`, for the `first` time or again. Notes when the
 * byte before `followed_end` and all before it had left, and when one of them last left again.
 */
static __always_inline void sent_holes_note_departure(__u64 *transmitted_ns,
                                                      __u64 *retransmitted_ns, __u32 followed_end,
                                                      __u32 seq, __u32 end, bool first)
{
    if (!tracer_before(seq, followed_end))
        return;
    if (*transmitted_ns && !first) {
        *retransmitted_ns = clock_now_ns();
    } else if (*transmitted_ns || !tracer_before(end, followed_end)) {
        /* While bytes before it are still in this machine, no resend holds it up. */
        *transmitted_ns = clock_now_ns();
        *retransmitted_ns = 0;
    }
}

#endif
