/* The one monotonic clock, which the BPF programs read too. */
#ifndef NQ_NET_CLOCK_H
#define NQ_NET_CLOCK_H

#include <time.h>

#include "base/base.h"

static inline int64_t timespec_ns(struct timespec time)
{
    return time.tv_sec * NS_PER_S + time.tv_nsec;
}

static inline struct timespec timespec_of(int64_t ns)
{
    return (struct timespec){ns / NS_PER_S, ns % NS_PER_S};
}

static inline int64_t clock_read_ns(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return timespec_ns(now);
}

static inline int64_t clock_now_ns(void)
{
    return clock_read_ns(CLOCK_MONOTONIC);
}

/* Socket timestamps are on the wall clock. Returns the instant on ours. */
int64_t clock_from_wall(struct timespec wall);

/* How long the calling thread has run, or waited for a CPU to run on. */
int64_t clock_thread_busy_ns(void);

/* What this process's time namespace adds to the kernel's own monotonic clock. */
int64_t clock_namespace_offset_ns(void);

#endif
