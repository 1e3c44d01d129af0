#include "net/errand.h"

#include <stdalign.h>
#include <stdlib.h>
#include <string.h>

#include "net/clock.h"

struct errand {
    pthread_t thread;
    pthread_mutex_t lock;
    struct loop *loop; /* NULL once the caller has gone */
    bool *done;
    bool finished;
    errand_job *job;
    size_t size;
    alignas(max_align_t) unsigned char data[];
};

static void on_done(void *done, UNUSED const void *body)
{
    *(bool *)done = true;
}

static void errand_free(struct errand *errand)
{
    pthread_mutex_destroy(&errand->lock);
    free(errand);
}

static void *run_thread(void *argument)
{
    struct errand *errand = argument;
    errand->job(errand->data);
    pthread_mutex_lock(&errand->lock);
    bool abandoned = !errand->loop;
    errand->finished = true;
    if (!abandoned)
        loop_post(errand->loop, on_done, errand->done, NULL, 0);
    pthread_mutex_unlock(&errand->lock);
    if (abandoned)
        errand_free(errand);
    return NULL;
}

struct errand *errand_start(struct loop *loop, errand_job *job, const void *data, size_t size,
                            bool *done, struct error *err)
{
    struct errand *errand = malloc(sizeof(*errand) + size);
    if (!errand) {
        error_no_memory(err);
        return NULL;
    }
    *errand = (struct errand){
        .lock = PTHREAD_MUTEX_INITIALIZER, .loop = loop, .done = done, .job = job, .size = size};
    memcpy(errand->data, data, size);
    int failure = pthread_create(&errand->thread, NULL, run_thread, errand);
    if (!failure)
        return errand;
    errand_free(errand);
    error_set(err, ERROR_SYSTEM, "cannot start a thread: %s", strerror(failure));
    return NULL;
}

bool errand_end(struct errand *errand, void *data)
{
    if (!errand)
        return false;
    pthread_mutex_lock(&errand->lock);
    struct loop *loop = errand->loop;
    pthread_t thread = errand->thread;
    bool finished = errand->finished;
    errand->loop = NULL;
    pthread_mutex_unlock(&errand->lock);
    if (!finished) {
        pthread_detach(thread);
        return false;
    }
    pthread_join(thread, NULL);
    loop_deliver(loop); /* the letter points into the caller's frame */
    memcpy(data, errand->data, errand->size);
    errand_free(errand);
    return true;
}

int errand_run(struct loop *loop, errand_job *job, void *data, size_t size, int64_t timeout_ns,
               struct error *err)
{
    bool done = false;
    struct errand *errand = errand_start(loop, job, data, size, &done, err);
    if (!errand)
        return -1;
    loop_run_until(loop, &done, clock_now_ns() + timeout_ns);
    if (errand_end(errand, data))
        return 0;
    return loop_check_signal(loop, err)
               ?: error_set(err, ERROR_TIMEOUT, "no answer in %g s", ns_to_s(timeout_ns));
}
