/* SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only) */
/*
 * Picks one byte at random from each stride of a stream, and weighs it by that stride. So every
 * byte counts alike, however the stride changes. Sampling by time or by packet favours some bytes.
 */
#ifndef NQ_WATCH_SAMPLER_BPF_H
#define NQ_WATCH_SAMPLER_BPF_H

#include "state.bpf.h"

#define LONGEST_STRIDE (1U << 27)
#define SPARSE_STRIDE (1U << 19)
#define USUAL_GAP_US 2000 /* between samples, where a short queue would allow more */

static __always_inline __u32 draw(void)
{
    return bpf_get_prandom_u32() & 0xffff;
}

static __always_inline void sampler_start(struct sampler *sampler, __u32 at)
{
    *sampler = (struct sampler){.end = at, .jiffy_from = at, .stride = 1 << 16, .phase = draw()};
    sampler->next = at + sampler->phase;
}

/* The quick way, for most packets: true if there is surely nothing to pick before `end`. */
static __always_inline bool sampler_is_idle(const struct sampler *sampler, __u32 end)
{
    return sampler->jiffy == (__u32)bpf_jiffies64() && !tracer_before(sampler->next, end);
}

/*
 * Whether the bytes up to `end` need no date. At gigabits a second the picks are megabytes apart,
 * and dating all that lies between would slow the flow by a tenth.
 */
static __always_inline bool sampler_can_spare(const struct sampler *sampler, __u32 end)
{
    return sampler->least_stride >= SPARSE_STRIDE && sampler_is_idle(sampler, end);
}

/* Goes on to `at` without picking. */
static __always_inline void sampler_pass(struct sampler *sampler, __u32 at)
{
    if (!tracer_before(sampler->end, at))
        return;
    if (tracer_before(sampler->next, at))
        sampler->next += at - sampler->end;
    sampler->end = at;
}

/* It keeps the share of a stride that is left to the next pick. */
__noinline int sampler_set_stride(struct sampler *sampler, __u32 stride)
{
    if (!sampler || !sampler->stride || stride == sampler->stride)
        return 0;
    __u64 left = distance(sampler->end, sampler->next);
    __u64 share = (left << 16 | draw()) / sampler->stride;
    sampler->next = sampler->end + (LESSER(share, 1 << 17) * stride >> 16);
    sampler->stride = stride;
    return 0;
}

/*
 * Chooses the stride for the bytes up to `end`. It aims to fill under half of the marks with the
 * `held` bytes, and grows as the `used` ones near all.
 */
__noinline int sampler_plan(struct sampler *sampler, __u32 end, __u32 held, __u32 mss, __u32 used)
{
    if (!sampler)
        return 0;
    __u32 jiffy = bpf_jiffies64(), bytes = end - sampler->end, crowded = MARKS * 3 / 4;
    if (jiffy != sampler->jiffy) {
        __u64 elapsed_us = (__u64)(jiffy - sampler->jiffy) * filter.jiffy_us;
        sampler->least_stride =
            (__u64)distance(sampler->jiffy_from, sampler->end) * USUAL_GAP_US / elapsed_us;
        sampler->jiffy = jiffy;
        sampler->jiffy_from = sampler->end;
    }
    __u64 stride = GREATER(LESSER(bytes, mss), held / (MARKS * 3 / 8));
    if (used >= crowded)
        stride <<= ((used - crowded) / 2 + 1) & 3;
    stride = GREATER(stride, sampler->least_stride);
    if (used < MARKS)
        stride = GREATER(stride, bytes / (MARKS - used));
    return sampler_set_stride(sampler, LESSER(stride, LONGEST_STRIDE) ?: 1);
}

static __always_inline void sampler_step(struct sampler *sampler)
{
    __u64 stride = sampler->stride, phase = draw();
    sampler->next += stride - (sampler->phase * stride >> 16) + (phase * stride >> 16);
    sampler->phase = phase;
}

#endif
