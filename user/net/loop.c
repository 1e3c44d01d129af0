#include "net/loop.h"

#include <errno.h>
#include <sched.h>
#include <signal.h>
#include <stdalign.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/signalfd.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include "net/clock.h"
#include "net/socket.h"

struct letter {
    STAILQ_ENTRY(letter) link;
    loop_handler *handler;
    void *context;
    alignas(max_align_t) unsigned char body[];
};

bool loop_post(struct loop *loop, loop_handler *handler, void *context, const void *body,
               size_t size)
{
    struct letter *letter = malloc(sizeof(*letter) + size);
    if (!letter)
        return false;
    letter->handler = handler;
    letter->context = context;
    if (size)
        memcpy(letter->body, body, size);
    pthread_mutex_lock(&loop->lock);
    bool first = STAILQ_EMPTY(&loop->letters);
    STAILQ_INSERT_TAIL(&loop->letters, letter, link);
    pthread_mutex_unlock(&loop->lock);
    if (first)
        eventfd_write(event_get_fd(loop->mail), 1);
    return true;
}

static void empty_mailbox(struct loop *loop, bool deliver)
{
    pthread_mutex_lock(&loop->lock);
    struct letter *letter = STAILQ_FIRST(&loop->letters);
    STAILQ_INIT(&loop->letters);
    pthread_mutex_unlock(&loop->lock);
    while (letter) {
        struct letter *next = STAILQ_NEXT(letter, link);
        if (deliver)
            letter->handler(letter->context, letter->body);
        free(letter);
        letter = next;
    }
}

void loop_deliver(struct loop *loop)
{
    empty_mailbox(loop, true);
}

static void on_mail(int fd, UNUSED short what, void *loop)
{
    eventfd_t count;
    eventfd_read(fd, &count);
    loop_deliver(loop);
}

/* Takes over `fd`. Urgent: a probe's letter does not wait for every busy connection. */
static struct event *watch(struct loop *loop, int fd, event_callback_fn callback)
{
    struct event *event =
        fd < 0 ? NULL : event_new(loop->base, fd, EV_READ | EV_PERSIST, callback, loop);
    if (event && event_priority_set(event, 0) == 0 && event_add(event, NULL) == 0)
        return event;
    timer_free(event);
    if (fd >= 0)
        close(fd);
    return NULL;
}

void loop_unwatch(struct event *event)
{
    if (!event)
        return;
    int fd = event_get_fd(event);
    event_free(event);
    close(fd);
}

static struct event_base *make_base(enum loop_timers timers)
{
    struct event_config *config = event_config_new();
    if (!config)
        return NULL;
    event_config_set_flag(config, (timers == LOOP_PRECISE ? EVENT_BASE_FLAG_PRECISE_TIMER : 0) |
                                      EVENT_BASE_FLAG_NOLOCK | EVENT_BASE_FLAG_NO_CACHE_TIME |
                                      EVENT_BASE_FLAG_IGNORE_ENV);
    struct event_base *base = event_base_new_with_config(config);
    event_config_free(config);
    /* Of two priorities, events get the lower unless they ask. */
    if (base)
        event_base_priority_init(base, 2);
    return base;
}

struct loop *loop_create(enum loop_timers timers, struct error *err)
{
    /* Without them libevent ends the process. One more is for the signals or the ticker. */
    if (socket_check_spare(LOOP_DESCRIPTORS + 1, err))
        return NULL;
    struct loop *loop = calloc(1, sizeof(*loop));
    if (loop) {
        pthread_mutex_init(&loop->lock, NULL);
        STAILQ_INIT(&loop->letters);
        loop->base = make_base(timers);
        loop->scratch = calloc(1, sizeof(*loop->scratch));
    }
    if (!loop || !loop->base || !loop->scratch ||
        !(loop->mail = watch(loop, eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), on_mail))) {
        error_set(err, ERROR_SYSTEM, "cannot make an event loop: %s", strerror(errno));
        loop_destroy(loop);
        return NULL;
    }
    arc4random_buf(loop->scratch->filler, sizeof(loop->scratch->filler));
    return loop;
}

void loop_destroy(struct loop *loop)
{
    if (!loop)
        return;
    empty_mailbox(loop, false);
    linger_close_all(&loop->lingering);
    loop_unwatch(loop->mail);
    loop_unwatch(loop->signals);
    loop_unwatch(loop->ticker);
    if (loop->base)
        event_base_free(loop->base);
    pthread_mutex_destroy(&loop->lock);
    free(loop->scratch);
    free(loop);
}

static void *run_thread(void *argument)
{
    struct loop *loop = argument;
    do
        loop_step(loop);
    while (!event_base_got_break(loop->base));
    return NULL;
}

int loop_start(struct loop *loop, const char *name, struct error *err)
{
    int failure = pthread_create(&loop->thread, NULL, run_thread, loop);
    if (failure)
        return error_set(err, ERROR_SYSTEM, "cannot start a thread: %s", strerror(failure));
    pthread_setname_np(loop->thread, name);
    loop->threaded = true;
    return 0;
}

void loop_stop(struct loop *loop)
{
    event_base_loopbreak(loop->base);
}

void loop_join(struct loop *loop)
{
    if (loop->threaded)
        pthread_join(loop->thread, NULL);
    loop->threaded = false;
}

void loop_step(struct loop *loop)
{
    int64_t began_ns = clock_now_ns();
    event_base_loop(loop->base, EVLOOP_ONCE);
    loop->served_ns = began_ns;
}

static void on_tick(int fd, UNUSED short what, UNUSED void *context)
{
    eventfd_t count;
    eventfd_read(fd, &count);
}

/* Not one of libevent's timers, which in a coarse loop follow the kernel's slower tick. */
void loop_tick(struct loop *loop, bool on)
{
    if (on ? loop->tick_requests++ : --loop->tick_requests)
        return;
    if (!loop->ticker)
        loop->ticker =
            watch(loop, timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC | TFD_NONBLOCK), on_tick);
    struct timespec period = {.tv_nsec = on ? LOOP_TICK_NS : 0};
    if (loop->ticker)
        timerfd_settime(event_get_fd(loop->ticker), 0, &(struct itimerspec){period, period}, NULL);
}

static void wake(UNUSED int fd, UNUSED short what, UNUSED void *context)
{
}

bool loop_run_until(struct loop *loop, const bool *done, int64_t deadline_ns)
{
    struct event *timer = evtimer_new(loop->base, wake, NULL);
    while (timer && !*done && !loop->signal && clock_now_ns() < deadline_ns) {
        timer_set(timer, deadline_ns - clock_now_ns());
        loop_step(loop);
    }
    timer_free(timer);
    return *done;
}

static void on_signal(int fd, UNUSED short what, void *context)
{
    struct loop *loop = context;
    struct signalfd_siginfo info;
    if (read(fd, &info, sizeof(info)) != sizeof(info))
        return;
    loop->signal = (int)info.ssi_signo;
    loop->signal_from_terminal = info.ssi_code == SI_KERNEL;
    if (loop->on_signal)
        loop->on_signal(loop->signal_context, loop->signal);
}

static sigset_t ending_signals(bool with_hangup)
{
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, SIGINT);
    sigaddset(&set, SIGTERM);
    if (with_hangup)
        sigaddset(&set, SIGHUP);
    return set;
}

void loop_hold_signals(bool hold)
{
    sigset_t set = ending_signals(true);
    while (!hold && sigtimedwait(&set, NULL, &(struct timespec){0}) > 0)
        continue;
    pthread_sigmask(hold ? SIG_BLOCK : SIG_UNBLOCK, &set, NULL);
}

int loop_catch_signals(struct loop *loop, struct error *err)
{
    /* Under nohup a hang-up must not end a test, but a handler may have a use for it. */
    struct sigaction hangup;
    sigaction(SIGHUP, NULL, &hangup);
    sigset_t set = ending_signals(hangup.sa_handler != SIG_IGN || loop->on_signal);
    pthread_sigmask(SIG_BLOCK, &set, NULL);
    loop->signals = watch(loop, signalfd(-1, &set, SFD_CLOEXEC | SFD_NONBLOCK), on_signal);
    return loop->signals
               ? 0
               : error_set(err, ERROR_SYSTEM, "cannot catch signals: %s", strerror(errno));
}

int loop_check_signal(const struct loop *loop, struct error *err)
{
    return loop->signal ? error_set(err, ERROR_INTERRUPTED, "interrupted by SIG%s",
                                    sigabbrev_np(loop->signal))
                        : 0;
}

void timer_set(struct event *timer, int64_t delay_ns)
{
    int64_t delay_us = (MAX(delay_ns, 0) + NS_PER_US - 1) / NS_PER_US;
    evtimer_add(timer, (&(struct timeval){delay_us / 1000000, delay_us % 1000000}));
}

void timer_free(struct event *timer)
{
    if (timer)
        event_free(timer);
}

int loop_cores(void)
{
    cpu_set_t cores;
    return sched_getaffinity(0, sizeof(cores), &cores) == 0 ? CPU_COUNT(&cores) : 1;
}
