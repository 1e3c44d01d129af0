/* One thread's event loop, with its mailbox and the buffers that its connections share. */
#ifndef NQ_NET_LOOP_H
#define NQ_NET_LOOP_H

#include <event2/event.h>
#include <pthread.h>
#include <sys/queue.h>

#include "base/error.h"
#include "net/linger.h"
#include "rpm/lowat.h"

#define LOOP_IN_BYTES (256 * 1024)
#define LOOP_OUT_BYTES (LOWAT_MAX_BATCH + 64 * 1024)
#define LOOP_TICK_NS NS_PER_MS
#define LOOP_DESCRIPTORS 5      /* libevent's epoll, timer and signal pipe, and the mailbox */
#define LOOP_RECORD_BYTES 16384 /* the most plaintext that a TLS record holds */

/* Used only while one connection is being served, so that idle connections cost little. */
struct scratch {
    uint8_t in[LOOP_IN_BYTES], out[LOOP_OUT_BYTES];
    uint8_t plain[LOOP_RECORD_BYTES];  /* decrypted input */
    uint8_t staged[LOOP_RECORD_BYTES]; /* small frames, gathered into one record */
    uint8_t filler[LOOP_RECORD_BYTES]; /* a DATA frame of bytes that no link can compress */
    size_t out_length, staged_length;
};

struct letter;

struct loop {
    struct event_base *base;
    struct scratch *scratch;
    struct linger_set lingering;
    int signal;                /* the last one caught, or 0 */
    bool signal_from_terminal; /* so the whole foreground group got it */
    void (*on_signal)(void *context, int signal);
    void *signal_context;
    /* When the last finished step began. Input from before then has had its callback. */
    int64_t served_ns;

    pthread_t thread;
    bool threaded;
    pthread_mutex_t lock;
    STAILQ_HEAD(letters, letter) letters;
    struct event *mail, *signals, *ticker;
    unsigned tick_requests;
};

/* Precise timers cost a system call at every turn. Coarse ones may be some milliseconds off. */
enum loop_timers {
    LOOP_COARSE,
    LOOP_PRECISE
};

struct loop *loop_create(enum loop_timers timers, struct error *err);

/* Drops the letters that were not delivered. */
void loop_destroy(struct loop *loop);

/* Runs the loop on a new thread, until a handler calls loop_stop. */
int loop_start(struct loop *loop, const char *name, struct error *err);
void loop_stop(struct loop *loop);
void loop_join(struct loop *loop);

/* Waits for one round of events, and handles them. */
void loop_step(struct loop *loop);

/* While more callers have turned it on than off, the loop makes a step every LOOP_TICK_NS. */
void loop_tick(struct loop *loop, bool on);

/* Handles events until `*done`, a signal or the deadline. True if `*done`. */
bool loop_run_until(struct loop *loop, const bool *done, int64_t deadline_ns);

/*
 * Has `loop` call `handler` with a copy of `body`. Safe from any thread; one sender's letters
 * arrive in order. False without memory.
 */
typedef void loop_handler(void *context, const void *body);
bool loop_post(struct loop *loop, loop_handler *handler, void *context, const void *body,
               size_t size);

/* Handles the letters that are waiting. */
void loop_deliver(struct loop *loop);

/*
 * Turns SIGINT, SIGTERM and SIGHUP into events of this loop. Call it before any thread starts.
 * They stay held back after the loop has gone.
 */
int loop_catch_signals(struct loop *loop, struct error *err);

/* Holds those signals back, or lets them end the process again, forgetting any that came. */
void loop_hold_signals(bool hold);

/* Fails with ERROR_INTERRUPTED once a signal has been caught. */
int loop_check_signal(const struct loop *loop, struct error *err);

void timer_set(struct event *timer, int64_t delay_ns);
void timer_free(struct event *timer); /* takes NULL */

/* Frees an event, and closes its descriptor. Takes NULL. */
void loop_unwatch(struct event *event);

/* The cores that this process may run on. */
int loop_cores(void);

#endif
