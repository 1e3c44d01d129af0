/* SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only) */
/* Counts what the downlink lost, by the gaps in what arrives. */
#ifndef NQ_GAPS_BPF_H
#define NQ_GAPS_BPF_H

#include "vmlinux.h"

#include <bpf/bpf_helpers.h>

#include "tracer_abi.h"

/* Beyond any window, so the segment is not part of the stream. */
#define LONGEST_GAP (1U << 28)

/* A resend needs a round trip from when its gap was seen. What comes sooner was only overtaken. */
static __always_inline bool gap_is_young(const struct tracer_gaps *gaps, __u32 seq, __u64 now_ns)
{
    for (int i = 0; i < 2; i++)
        if (now_ns - gaps->eras[i].at_ns < 3 * gaps->era_ns &&
            !tracer_before(seq, gaps->eras[i].from))
            return true;
    return false;
}

/*
 * True if the segment opens a gap. For those with data only: a shaper may let a bare ACK pass the
 * data before it.
 */
static __always_inline bool gaps_note(struct tracer_gaps *gaps, __u32 in_order, __u32 seq,
                                      __u32 end)
{
    if (tracer_before(gaps->seen_end, in_order))
        gaps->seen_end = in_order;
    bool opens = tracer_before(gaps->seen_end, seq);
    if (opens) {
        if (seq - gaps->seen_end > LONGEST_GAP)
            return false;
        __u64 now_ns = bpf_ktime_get_ns();
        if (now_ns - gaps->eras[0].at_ns >= gaps->era_ns) {
            gaps->eras[1] = gaps->eras[0];
            gaps->eras[0].at_ns = now_ns;
            gaps->eras[0].from = gaps->seen_end;
        }
        gaps->missing_bytes += seq - gaps->seen_end;
    } else if (seq != gaps->seen_end && tracer_before(in_order, end) &&
               gap_is_young(gaps, seq, bpf_ktime_get_ns())) {
        gaps->late_bytes += (tracer_before(end, gaps->seen_end) ? end : gaps->seen_end) - seq;
    }
    if (tracer_before(gaps->seen_end, end))
        gaps->seen_end = end;
    return opens;
}

#endif
