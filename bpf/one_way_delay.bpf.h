/* SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only) */
/* Times each direction apart. A segment's TCP timestamp says when the peer sent it. */
#ifndef NQ_ONE_WAY_DELAY_BPF_H
#define NQ_ONE_WAY_DELAY_BPF_H

#include "packet.bpf.h"

#include "tracer_abi.h"

#define READINGS_FOR_LEAST 16

enum reading {
    READING_PLAIN,
    READING_BEHIND_LOSS,
    READING_DOUBTED /* behind a loss, and it may read low */
};

static __always_inline void delay_note(struct tracer_delay *delay, __s32 us, enum reading kind)
{
    if (!delay->readings || (us < delay->least_us && kind != READING_DOUBTED))
        delay->least_us = us;
    if (us < delay->least_us)
        us = delay->least_us;
    if (kind != READING_PLAIN && delay->readings >= READINGS_FOR_LEAST) {
        delay->behind_loss_us += (__u32)us - (__u32)delay->least_us;
        delay->losses++;
    }
    delay->sum_us += us;
    delay->readings++;
}

/* A delay of `us` and `ticks`, modulo 2^32. It is global so that the verifier checks it once. */
__noinline int delays_note(struct tracer_delays *delays, __u32 us, __u32 ticks, enum reading kind)
{
    if (!delays)
        return 0;
    for (int i = 0; i < TRACER_TICKS; i++)
        delay_note(&delays->by_tick[i], (__s32)(us + ticks * TRACER_TICK_US(i)), kind);
    return 0;
}

/*
 * The hook runs before a segment is applied, so RACK's round trip is that of the last ACK. Less
 * that ACK's delay down, it is the delay up. If resends were out it may read low, so it cannot be
 * the least. But under heavy loss they always are, so each ACK that revealed a loss is timed.
 */
static __always_inline void one_way_note_up(struct tracer_one_way *one_way,
                                            const struct tcp_sock *tp)
{
    struct tracer_delays *up = &one_way->up;
    __u32 rtt_us = tp->rack.rtt_us, us = rtt_us - one_way->elapsed_us;
    bool behind_hole = tp->sacked_out && !one_way->sacked_out;
    if (one_way->down.by_tick[0].readings && rtt_us != one_way->rack_rtt_us) {
        if (!one_way->retrans_out)
            delays_note(up, us, one_way->ticks, behind_hole ? READING_BEHIND_LOSS : READING_PLAIN);
        else if (up->by_tick[0].readings >= READINGS_FOR_LEAST &&
                 (behind_hole || tp->lost != one_way->lost))
            delays_note(up, us, one_way->ticks, READING_DOUBTED);
    }
    one_way->rack_rtt_us = rtt_us;
    one_way->sacked_out = tp->sacked_out;
    one_way->retrans_out = tp->retrans_out;
    one_way->lost = tp->lost;
}

/* Narrows the bounds of struct tracer_clock_offset, after a reading of its own. */
__noinline int one_way_bound_offset(struct tracer_one_way *one_way,
                                    const struct tracer_one_way *reference)
{
    if (!one_way || !reference)
        return 0;
    struct tracer_clock_offset *offset = &one_way->clock_offset;
    __u32 readings = reference->down.by_tick[0].readings, seen = offset->reference_readings;
    if (!readings)
        return 0;
    __s32 most = (__s32)(one_way->ticks - reference->ticks),
          least = (__s32)(offset->ticks - reference->recent_ticks[seen % TRACER_RECENT_TICKS]);
    if (most < offset->most_ahead)
        offset->most_ahead = most;
    if (seen && readings != seen && least > offset->least_ahead)
        offset->least_ahead = least;
    offset->reference_first_us = reference->first_us;
    offset->reference_readings = readings;
    offset->ticks = one_way->ticks;
    return 0;
}

/* True if it took a reading of the downlink. */
static __always_inline bool one_way_note(struct tracer_one_way *one_way, const struct tcp_sock *tp,
                                         const struct sk_buff *skb, bool behind_hole)
{
    __u32 value;
    if (behind_hole || tp->sacked_out)
        one_way->wanted = 1;
    if (!one_way->wanted || !segment_stamp(skb, &value))
        return false;
    one_way_note_up(one_way, tp);
    __u32 now_us = (__u32)(bpf_ktime_get_ns() / 1000);
    bool first = !one_way->down.by_tick[0].readings;
    if (first) {
        one_way->first_us = now_us;
        one_way->first_value = value;
    }
    __u32 elapsed_us = now_us - one_way->first_us;
    /*
     * One segment in each millisecond of ours, so that a burst does not outweigh the time around
     * it. Not in each of the peer's: a burst that it sent within one leaves a slow link over many,
     * and the first segment waited least.
     */
    bool due = first || elapsed_us / 1000 != one_way->elapsed_us / 1000;
    one_way->elapsed_us = elapsed_us;
    one_way->ticks = value - one_way->first_value;
    if (!due && !behind_hole)
        return false;
    one_way->recent_ticks[one_way->down.by_tick[0].readings % TRACER_RECENT_TICKS] = one_way->ticks;
    delays_note(&one_way->down, elapsed_us, -one_way->ticks,
                behind_hole ? READING_BEHIND_LOSS : READING_PLAIN);
    return true;
}

#endif
