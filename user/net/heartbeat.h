/*
 * Notices that the whole process stood still: stopped by a signal or a debugger, frozen in its
 * cgroup, or asleep with the machine. A thread of its own beats, so one that blocks is no such gap.
 */
#ifndef NQ_NET_HEARTBEAT_H
#define NQ_NET_HEARTBEAT_H

#include "base/error.h"

/* While the machine sleeps, the first clock stands still and the second goes on. */
struct beat {
    int64_t monotonic_ns, boot_ns;
};

struct suspension {
    int64_t at_ns; /* when the process was last seen to run; 0 for no suspension */
    int64_t length_ns;
    bool slept;
};

/* `busy_ns` is how long the thread that beats `now` has run, or waited for a CPU, since `last`. */
struct suspension heartbeat_judge(struct beat last, struct beat now, int64_t busy_ns);

struct heartbeat;

struct heartbeat *heartbeat_start(struct error *err);

/* The first suspension so far, even if this thread is the first to wake from it. Any thread. */
struct suspension heartbeat_check(struct heartbeat *heartbeat);

void heartbeat_stop(struct heartbeat *heartbeat); /* takes NULL */

#endif
