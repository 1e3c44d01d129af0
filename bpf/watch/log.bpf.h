/* SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only) */
/*
 * When the bytes in a buffer entered it. Those that came close together share an entry, with their
 * mean time. So a deep buffer blurs the percentiles a little, and the mean not at all.
 */
#ifndef NQ_WATCH_LOG_BPF_H
#define NQ_WATCH_LOG_BPF_H

#include "state.bpf.h"

#define ENTRIES_PER_WAIT 16
#define CROWDED_ENTRIES 24
#define LEAST_SPAN_NS 20000

static __always_inline struct entry *entry_at(struct log *log, __u32 index)
{
    __u64 at = index;
    barrier_var(at);
    return &log->entries[at % LOG_ENTRIES];
}

/* Whether bytes that come now are close enough to the last entry's. */
static __always_inline bool is_soon_after(struct log *log, __u64 at_ns)
{
    __u32 used = log->head - log->tail;
    __u64 span_ns = (at_ns - entry_at(log, log->tail)->at_ns) / ENTRIES_PER_WAIT;
    if (used >= CROWDED_ENTRIES)
        span_ns <<= ((used - CROWDED_ENTRIES) / 2 + 1) & 7;
    return at_ns - log->last_began_ns < GREATER(span_ns, LEAST_SPAN_NS);
}

/* Adds the bytes up to `entry`'s end. Those before `gone` have left the buffer. */
__noinline int log_append(struct log *log, const struct entry *entry, __u32 gone)
{
    if (!log || !entry)
        return 0;
    for (int i = 0; i < LOG_ENTRIES && log->tail != log->head &&
                    !tracer_before(gone, entry_at(log, log->tail)->end);
         i++)
        log->tail++;
    struct entry *last = entry_at(log, log->head - 1);
    __u32 used = log->head - log->tail;
    if (used >= LOG_ENTRIES ||
        (used && last->kind == entry->kind && is_soon_after(log, entry->at_ns))) {
        __u32 from = used > 1 ? entry_at(log, log->head - 2)->end : gone;
        __u64 share = ((__u64)(entry->end - last->end) << 20) / (entry->end - from);
        if (entry->at_ns > last->at_ns)
            last->at_ns += (entry->at_ns - last->at_ns) * share >> 20;
        if (entry->kind == ENTRY_UNSEEN)
            last->kind = ENTRY_UNSEEN;
        last->end = entry->end;
    } else {
        *entry_at(log, log->head) = *entry;
        log->last_began_ns = entry->at_ns;
        barrier();
        log->head++;
    }
    log->end = entry->end;
    return 0;
}

/* Takes back the bytes from `end` on. */
__noinline int log_cut(struct log *log, __u32 end)
{
    if (!log)
        return 0;
    for (int i = 0; i < LOG_ENTRIES && log->head - log->tail > 1 &&
                    !tracer_before(entry_at(log, log->head - 2)->end, end);
         i++)
        log->head--;
    entry_at(log, log->head - 1)->end = log->end = end;
    return 0;
}

/* Copies the entry that holds the byte at `seq`. False if none does. */
__noinline int log_find(struct log *log, __u32 seq, struct entry *found)
{
    if (!log || !found)
        return false;
    for (__u32 index = log->tail, n = 0; n < LOG_ENTRIES && index != log->head; n++, index++) {
        if (tracer_before(seq, entry_at(log, index)->end)) {
            *found = *entry_at(log, index);
            return true;
        }
    }
    return false;
}

__noinline int count_waiting(struct watch_unfinished *unfinished, __u32 bytes, __u64 since_ns,
                             __u64 now_ns)
{
    if (!unfinished)
        return 0;
    unfinished->byte_us += (__u64)bytes * us_between(since_ns, now_ns);
    unfinished->bytes += bytes;
    return 0;
}

/* Counts the bytes from `from` on as still waiting. Returns where the next entry's begin. */
__noinline int count_entry(struct watch_unfinished *unfinished, const struct entry *entry,
                           __u32 from, __u64 now_ns)
{
    if (!entry || !tracer_before(from, entry->end))
        return (int)from;
    count_waiting(unfinished, entry->end - from, entry->at_ns, now_ns);
    return (int)entry->end;
}

__noinline int log_count_waiting(struct log *log, __u32 gone, struct watch_unfinished *unfinished,
                                 __u64 now_ns)
{
    if (!log || !unfinished)
        return 0;
    for (__u32 index = log->tail, n = 0; n < LOG_ENTRIES && index != log->head; n++, index++)
        gone = count_entry(unfinished, entry_at(log, index), gone, now_ns);
    return 0;
}

#endif
