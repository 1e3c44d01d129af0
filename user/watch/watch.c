#include "watch/watch.h"

#include <signal.h>
#include <unistd.h>

#include "net/clock.h"
#include "watch/child.h"
#include "watch/filter.h"
#include "watch/queues.h"
#include "watch/reading.h"

#define INTERVAL_NS NS_PER_S
/* A process that exits leaves its last bytes to the kernel. They are waited for this long. */
#define DRAIN_NS (3 * NS_PER_S)
#define DRAIN_STEP_NS (20 * NS_PER_MS)
/* On a busy host the search for owners is expensive, and so is a reading that no one is shown. */
#define CHORE_PARTS 100 /* each gets one part in this many of the time */

struct watch {
    const struct watch_observer *observer;
    struct watch_record *record;
    struct loop *loop;
    struct watch_filter filter;
    struct hooks *hooks;
    struct child child;
    struct vantage vantage;
    struct watch_interval interval;
    int64_t search_ns, reading_ns; /* the earliest for the next */
    bool ownerless, draining;      /* some socket was, at the last reading */
};

/* False for one that a chosen process might have accepted, and did not. */
static bool is_shown(const struct watch *watch, const struct watch_summary *summary)
{
    return summary->owner.kernel_pid || (!watch->filter.pid_count && !watch->filter.cgroup_id);
}

static void require(struct watch *watch, bool had_memory)
{
    if (!had_memory)
        error_no_memory(&watch->record->error);
}

static void on_last_reading(void *context, const struct watch_summary *summary,
                            const __u32 (*buckets)[WATCH_BUCKETS])
{
    struct watch *watch = context;
    const struct watch_observer *observer = watch->observer;
    struct watched_socket socket;
    if (!is_shown(watch, summary))
        return;
    reading_convert(&socket, summary, buckets, &watch->vantage);
    local_queues_note(&watch->record->totals, &socket, summary);
    require(watch, watch_totals_enter(&watch->record->totals, &socket));
    if (socket.closed && observer->on_interval)
        require(watch, watch_interval_enter(&watch->interval, &socket));
    if (socket.closed && observer->on_closed)
        observer->on_closed(observer->context, &socket);
}

static void on_summary(void *context, const struct watch_summary *summary,
                       UNUSED const __u32 (*buckets)[WATCH_BUCKETS])
{
    struct watch *watch = context;
    struct watched_socket socket;
    watch->ownerless |= !summary->owner.kernel_pid;
    if (!is_shown(watch, summary))
        return;
    reading_convert(&socket, summary, NULL, &watch->vantage);
    local_queues_note(&watch->record->totals, &socket, summary);
    if (watch->observer->on_interval)
        require(watch, watch_interval_enter(&watch->interval, &socket));
}

static void on_drain_summary(void *context, const struct watch_summary *summary,
                             UNUSED const __u32 (*buckets)[WATCH_BUCKETS])
{
    struct watch *watch = context;
    watch->draining |= is_shown(watch, summary) && summary->flags & WATCH_UNACKED;
}

static void on_ring(UNUSED int fd, UNUSED short what, void *context)
{
    struct watch *watch = context;
    hooks_take_closed(watch->hooks);
}

static int search_for_owners(struct watch *watch)
{
    int64_t began_ns = clock_now_ns();
    if (!watch->ownerless || began_ns < watch->search_ns)
        return 0;
    int status = hooks_find_owners(watch->hooks, &watch->record->error);
    watch->search_ns = began_ns + CHORE_PARTS * (clock_now_ns() - began_ns);
    return status;
}

static int take_reading(struct watch *watch)
{
    int64_t began_ns = watch->vantage.now_ns;
    if (!watch->observer->on_interval && began_ns < watch->reading_ns)
        return 0;
    watch->ownerless = false;
    int status = hooks_read(watch->hooks, on_summary, watch, &watch->record->error);
    watch->reading_ns = began_ns + CHORE_PARTS * (clock_now_ns() - began_ns);
    return status ?: search_for_owners(watch);
}

static void end_interval(struct watch *watch)
{
    const struct watch_observer *observer = watch->observer;
    watch->vantage.now_ns = clock_now_ns();
    hooks_take_closed(watch->hooks);
    if (take_reading(watch))
        return;
    local_queues_refresh(&watch->record->totals);
    watch_interval_close(&watch->interval,
                         ns_to_s(watch->vantage.now_ns - watch->vantage.start_ns));
    if (observer->on_interval)
        observer->on_interval(observer->context, &watch->interval);
    watch_interval_next(&watch->interval);
}

static void drain(struct watch *watch, int64_t end_ns)
{
    end_ns = MIN(end_ns, clock_now_ns() + DRAIN_NS);
    while (!watch->loop->signal && clock_now_ns() < end_ns) {
        watch->draining = false;
        if (hooks_read(watch->hooks, on_drain_summary, watch, &watch->record->error) ||
            !watch->draining)
            return;
        loop_run_until(watch->loop, &(bool){false}, clock_now_ns() + DRAIN_STEP_NS);
    }
}

static bool processes_have_ended(struct watch *watch)
{
    return watch->child.pid ? watch->child.ended
                            : watch->filter.pid_count && !filter_has_living_pid(&watch->filter) &&
                                  !hooks_family_lives(watch->hooks);
}

static void follow(struct watch *watch)
{
    struct watch_record *record = watch->record;
    int64_t duration_ns = record->options->duration_ns,
            end_ns = duration_ns ? watch->vantage.start_ns + duration_ns : INT64_MAX,
            next_ns = watch->vantage.start_ns + INTERVAL_NS;
    while (!record->error.kind && !watch->loop->signal && clock_now_ns() < end_ns) {
        if (processes_have_ended(watch)) {
            record->command_left_children = watch->child.pid && hooks_family_lives(watch->hooks);
            if (!record->command_left_children)
                drain(watch, end_ns);
            return;
        }
        loop_run_until(watch->loop, &watch->child.ended, MIN(next_ns, end_ns));
        child_take_signal(&watch->child);
        if (clock_now_ns() < next_ns)
            continue;
        end_interval(watch);
        while (next_ns <= watch->vantage.now_ns + INTERVAL_NS / 2)
            next_ns += INTERVAL_NS;
    }
    /* With no duration, a signal is the usual way to end, unless it says that nobody reads. */
    if ((duration_ns || watch->loop->signal == SIGPIPE) && !record->error.kind)
        loop_check_signal(watch->loop, &record->error);
}

static void take_last_reading(struct watch *watch)
{
    struct watch_record *record = watch->record;
    struct error err;
    int status = hooks_find_owners(watch->hooks, &err);
    watch->vantage.now_ns = clock_now_ns();
    if ((hooks_read_last(watch->hooks, on_last_reading, watch, &err) || status) &&
        !record->error.kind)
        record->error = err;
    struct watch_counters counters = hooks_counters(watch->hooks);
    record->duration_s = ns_to_s(watch->vantage.now_ns - watch->vantage.start_ns);
    record->unfollowed = (double)counters.unfollowed;
    record->lost = (double)counters.lost;
    record->missed_runs = (double)hooks_missed_runs(watch->hooks);
    record->late_writes = !hooks_see_writes(watch->hooks);
    require(watch, watch_totals_close(&record->totals));
}

static int start(struct watch *watch, struct error *err)
{
    const struct watch_options *options = watch->record->options;
    if (filter_make(&watch->filter, options, err) ||
        (options->command && child_prepare(&watch->child, options->command, watch->loop, err)))
        return -1;
    if (options->command)
        watch->filter.pids[watch->filter.pid_count++] = (__u32)watch->child.pid;
    watch->hooks = hooks_start(&watch->filter, on_last_reading, watch, err);
    if (!watch->hooks)
        return -1;
    watch->vantage = (struct vantage){.netns = watch->filter.netns, .start_ns = clock_now_ns()};
    watch->record->started_unix_s = ns_to_s(clock_read_ns(CLOCK_REALTIME));
    if (options->command && child_release(&watch->child, err)) {
        watch->record->command_failed = true;
        return -1;
    }
    watch->record->command_ran_as_root = options->command && geteuid() == 0;
    return 0;
}

void watch_run(const struct watch_options *options, struct loop *loop,
               const struct watch_observer *observer, struct watch_record *record)
{
    struct watch watch = {.observer = observer, .record = record, .loop = loop};
    *record = (struct watch_record){.options = options,
                                    .totals.most_listed = (size_t)options->most_listed};
    record->started = start(&watch, &record->error) == 0;
    if (record->started) {
        /* Edge-triggered: the ring is readable with a single record, but wakes us when it fills. */
        struct event *ring = event_new(loop->base, hooks_closed_fd(watch.hooks),
                                       EV_READ | EV_PERSIST | EV_ET, on_ring, &watch);
        require(&watch, ring && event_add(ring, NULL) == 0);
        if (observer->on_start)
            observer->on_start(observer->context);
        follow(&watch);
        timer_free(ring);
        take_last_reading(&watch);
    }
    hooks_stop(watch.hooks);
    watch_interval_free(&watch.interval);
    child_finish(&watch.child);
    record->command_status = watch.child.status;
}
