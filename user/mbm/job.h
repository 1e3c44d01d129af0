/* One end of one test, on a thread of its own, so that nothing else can make a packet late. */
#ifndef NQ_MBM_JOB_H
#define NQ_MBM_JOB_H

#include <pthread.h>

#include "mbm/stream.h"

/* Its owner zeroes it, opens the channel and fills in the fields up to `loading`. */
struct job {
    struct channel channel;
    struct order order;
    bool sends;
    /* The server's end waits for a hello from this host; the client's has connected already. */
    bool serves;
    union address peer;
    atomic_int *running; /* taken down by one when the thread ends; may be NULL */
    atomic_int *loading; /* one higher while the thread runs; may be NULL */

    atomic_uint packets;
    atomic_bool finished; /* then the rest may be read */
    struct finding finding;
    struct error error;

    pthread_t thread;
};

/* The job closes its channel when it ends, or when it cannot start. */
int job_start(struct job *job, struct error *err);

/* Cancels it if it still runs, and waits for it. */
void job_stop(struct job *job);

/* An order as the client posts it, and as the server reads it back. */
json_t *job_order_json(const struct order *order, bool server_sends);
int job_order_parse(struct order *order, bool *server_sends, const json_t *json, struct error *err);

#endif
