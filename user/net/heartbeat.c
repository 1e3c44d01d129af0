#include "net/heartbeat.h"

#include <semaphore.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "net/clock.h"
#include "net/thread.h"

#define PERIOD_NS (100 * NS_PER_MS)
/* A period, and more than a busy host pauses a virtual machine. */
#define LEAST_GAP_NS (PERIOD_NS + 500 * NS_PER_MS)

struct heartbeat {
    pthread_t thread;
    sem_t stop;
    /* Not under the lock: a thread that lost its CPU with that would make the others stand still.
     */
    _Atomic int64_t monotonic_ns, boot_ns;
    pthread_mutex_t lock; /* for setting `first`, which is read once `suspended` */
    struct suspension first;
    atomic_bool suspended;
};

struct suspension heartbeat_judge(struct beat last, struct beat now, int64_t busy_ns)
{
    int64_t gap_ns = now.boot_ns - last.boot_ns, awake_ns = now.monotonic_ns - last.monotonic_ns;
    return gap_ns - busy_ns >= LEAST_GAP_NS
               ? (struct suspension){last.monotonic_ns, gap_ns, .slept = 2 * awake_ns < gap_ns}
               : (struct suspension){0};
}

static struct beat beat_now(void)
{
    /* In this order, a gap between the two readings is after the first, where it is dated. */
    int64_t monotonic_ns = clock_now_ns();
    return (struct beat){monotonic_ns, clock_read_ns(CLOCK_BOOTTIME)};
}

/*
 * The calling thread's busy time as it stood before its last beat, so that any wait since counts.
 * Asking the kernel takes some microseconds.
 */
static int64_t earlier_busy_ns(void)
{
    static _Thread_local int64_t asked_ns, busy_ns;
    int64_t earlier_ns = busy_ns, now_ns = clock_now_ns();
    if (now_ns - asked_ns >= PERIOD_NS / 2) {
        asked_ns = now_ns;
        busy_ns = clock_thread_busy_ns();
    }
    return earlier_ns;
}

static void advance(_Atomic int64_t *latest_ns, int64_t to_ns)
{
    for (int64_t seen_ns = *latest_ns;
         seen_ns < to_ns && !atomic_compare_exchange_weak(latest_ns, &seen_ns, to_ns);)
        continue;
}

struct suspension heartbeat_check(struct heartbeat *heartbeat)
{
    int64_t busy_ns = earlier_busy_ns();
    struct beat last = {heartbeat->monotonic_ns, heartbeat->boot_ns}, now = beat_now();
    struct suspension found = heartbeat_judge(last, now, 0);
    if (found.at_ns)
        found = heartbeat_judge(last, now, MAX(clock_thread_busy_ns() - busy_ns, 0));
    if (found.at_ns) {
        pthread_mutex_lock(&heartbeat->lock);
        if (!heartbeat->suspended)
            heartbeat->first = found;
        heartbeat->suspended = true;
        pthread_mutex_unlock(&heartbeat->lock);
    }
    advance(&heartbeat->boot_ns, now.boot_ns);
    advance(&heartbeat->monotonic_ns, now.monotonic_ns);
    return heartbeat->suspended ? heartbeat->first : (struct suspension){0};
}

static void *run_thread(void *argument)
{
    struct heartbeat *heartbeat = argument;
    struct timespec due;
    do {
        heartbeat_check(heartbeat);
        due = timespec_of(clock_now_ns() + PERIOD_NS);
    } while (sem_clockwait(&heartbeat->stop, CLOCK_MONOTONIC, &due));
    return NULL;
}

struct heartbeat *heartbeat_start(struct error *err)
{
    struct heartbeat *heartbeat = malloc(sizeof(*heartbeat));
    if (!heartbeat) {
        error_no_memory(err);
        return NULL;
    }
    earlier_busy_ns();
    struct beat now = beat_now();
    *heartbeat = (struct heartbeat){.monotonic_ns = now.monotonic_ns,
                                    .boot_ns = now.boot_ns,
                                    .lock = PTHREAD_MUTEX_INITIALIZER};
    sem_init(&heartbeat->stop, 0, 0);
    int failure = thread_start(&heartbeat->thread, "nqtrace-beat", run_thread, heartbeat);
    if (!failure)
        return heartbeat;
    error_set(err, ERROR_SYSTEM, "cannot start a thread: %s", strerror(failure));
    free(heartbeat);
    return NULL;
}

void heartbeat_stop(struct heartbeat *heartbeat)
{
    if (!heartbeat)
        return;
    sem_post(&heartbeat->stop);
    pthread_join(heartbeat->thread, NULL);
    sem_destroy(&heartbeat->stop);
    pthread_mutex_destroy(&heartbeat->lock);
    free(heartbeat);
}
