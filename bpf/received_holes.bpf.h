/* SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only) */
/* Counts what the downlink lost, by the holes in what arrives. */
#ifndef NQ_RECEIVED_HOLES_BPF_H
#define NQ_RECEIVED_HOLES_BPF_H

#include "vmlinux.h"

#include <bpf/bpf_helpers.h>

#include "tracer_abi.h"

/* Beyond any window, so the segment is not part of the stream. */
#define LONGEST_HOLE (1U << 28)

/* A resend needs a round trip from when its hole was seen. What comes sooner was only overtaken. */
static __always_inline bool hole_is_young(const struct tracer_received_holes *holes, __u32 seq,
                                          __u64 now_ns)
{
    for (int i = 0; i < 2; i++)
        if (now_ns - holes->eras[i].at_ns < 3 * holes->era_ns &&
            !tracer_before(seq, holes->eras[i].from))
            return true;
    return false;
}

/*
 * True if the segment opens a hole. For those with data only: a shaper may let a bare ACK pass the
 * data before it.
 */
static __always_inline bool received_holes_note(struct tracer_received_holes *holes, __u32 in_order,
                                                __u32 seq, __u32 end)
{
    if (tracer_before(holes->seen_end, in_order))
        holes->seen_end = in_order;
    bool opens = tracer_before(holes->seen_end, seq);
    if (opens) {
        if (seq - holes->seen_end > LONGEST_HOLE)
            return false;
        __u64 now_ns = bpf_ktime_get_ns();
        if (now_ns - holes->eras[0].at_ns >= holes->era_ns) {
            holes->eras[1] = holes->eras[0];
            holes->eras[0].at_ns = now_ns;
            holes->eras[0].from = holes->seen_end;
        }
        holes->missing_bytes += seq - holes->seen_end;
    } else if (seq != holes->seen_end && tracer_before(in_order, end) &&
               hole_is_young(holes, seq, bpf_ktime_get_ns())) {
        holes->late_bytes += (tracer_before(end, holes->seen_end) ? end : holes->seen_end) - seq;
    }
    if (tracer_before(holes->seen_end, end))
        holes->seen_end = end;
    return opens;
}

#endif
