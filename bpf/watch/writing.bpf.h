/* SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only) */
/* Times the send buffer: from the write until TCP passes a byte down. */
#ifndef NQ_WATCH_WRITING_BPF_H
#define NQ_WATCH_WRITING_BPF_H

#include "log.bpf.h"
#include "sampler.bpf.h"
#include "stats.bpf.h"

#define WINDOW_JIFFIES_MASK ((1U << 30) - 1)

/* The kernel's own account of the time in which the peer's window was the limit. */
static __always_inline __u32 window_jiffies(const struct watched *socket)
{
    __u32 running = (__u32)bpf_jiffies64() - TCP(socket, chrono_start);
    return TCP(socket, chrono_stat[TCP_CHRONO_RWND_LIMITED - 1]) +
           (TCP_BITS(socket, chrono_type) == TCP_CHRONO_RWND_LIMITED ? running : 0);
}

/* Whether only Nagle's algorithm or a cork could keep the bytes up to `end` unsent. */
__noinline int is_small(struct watched *socket, __u32 end)
{
    return socket && end - TCP(socket, snd_nxt) < TCP(socket, mss_cache) &&
           TCP(socket, packets_out) < TCP(socket, snd_cwnd) &&
           end - TCP(socket, snd_una) <= TCP(socket, snd_wnd) &&
           (TCP_BITS(socket, nonagle) & (TCP_NAGLE_OFF | TCP_NAGLE_CORK)) != TCP_NAGLE_OFF;
}

/* If another CPU is at it, that one dates the same bytes. */
__noinline int log_written(struct watched *socket, enum entry_kind kind)
{
    if (!socket || __sync_val_compare_and_swap(&socket->writing, 0, 1))
        return 0;
    __u32 end = written_end(socket);
    if (tracer_before(socket->written.end, end)) {
        struct entry entry = {
            .end = end,
            .kind = kind == ENTRY_PLAIN && is_small(socket, end) ? ENTRY_SMALL : kind,
            .window_jiffies = window_jiffies(socket),
            .at_ns = clock_now_ns(),
        };
        __u32 gone = TCP(socket, snd_nxt);
        struct entry spared = {
            .end = socket->spared_end, .kind = ENTRY_UNSEEN, .at_ns = entry.at_ns};
        if (tracer_before(socket->written.end, spared.end) && tracer_before(gone, spared.end))
            log_append(&socket->written, &spared, gone);
        if (tracer_before(socket->written.end, end))
            log_append(&socket->written, &entry, gone);
    }
    socket->spared_end = socket->written.end;
    barrier();
    socket->writing = 0;
    return 0;
}

/*
 * Every hook calls it. The send hooks run after a small write has left, and under a zero window
 * no packet passes: whichever comes first dates the bytes.
 */
static __always_inline void writing_note(struct watched *socket, __u32 write_seq)
{
    if (sampler_can_spare(&socket->leaving, write_seq))
        socket->spared_end = write_seq;
    else if (write_seq != socket->written.end)
        log_written(socket, ENTRY_PLAIN);
}

/* The sampled byte at `seq` is leaving the buffer. */
__noinline int writing_enter(struct watched *socket, __u32 seq, __u32 weight, __u64 now_ns)
{
    struct entry entry = {0};
    if (!socket || !log_find(&socket->written, seq, &entry) || entry.kind == ENTRY_UNSEEN)
        return 0;
    struct watch_sum *extras = socket->stats.summary.extras;
    __u32 us = us_between(entry.at_ns, now_ns);
    __u64 window_us =
        (__u64)((window_jiffies(socket) - entry.window_jiffies) & WINDOW_JIFFIES_MASK) *
        filter.jiffy_us;
    stats_enter(&socket->stats, WATCH_SEND_BUFFER, weight, us);
    /* On average a byte leaves as many behind it as it found ahead. */
    sum_add(&extras[WATCH_AHEAD_BYTES], weight, distance(seq, socket->written.end));
    sum_add(&extras[WATCH_WRITER_BLOCKED], weight,
            SOCK(socket, sk_socket, flags) >> SOCK_NOSPACE & 1);
    if (entry.kind == ENTRY_SMALL)
        sum_add(&extras[WATCH_NAGLE_US], weight, us);
    else
        sum_add(&extras[WATCH_PEER_WINDOW_US], weight, LESSER(window_us, us));
    return 0;
}

#endif
