#include "net/blocking_job.h"

#include <stdalign.h>
#include <stdlib.h>
#include <string.h>

#include "net/clock.h"

struct blocking_job {
    pthread_t thread;
    pthread_mutex_t lock;
    struct loop *loop; /* NULL once the caller has gone */
    bool *done;
    bool finished;
    blocking_call *call;
    size_t size;
    alignas(max_align_t) unsigned char data[];
};

static void on_done(void *done, UNUSED const void *body)
{
    *(bool *)done = true;
}

static void blocking_job_free(struct blocking_job *job)
{
    pthread_mutex_destroy(&job->lock);
    free(job);
}

static void *run_thread(void *argument)
{
    struct blocking_job *job = argument;
    job->call(job->data);
    pthread_mutex_lock(&job->lock);
    bool abandoned = !job->loop;
    job->finished = true;
    if (!abandoned)
        loop_post(job->loop, on_done, job->done, NULL, 0);
    pthread_mutex_unlock(&job->lock);
    if (abandoned)
        blocking_job_free(job);
    return NULL;
}

struct blocking_job *blocking_job_start(struct loop *loop, blocking_call *call, const void *data,
                                        size_t size, bool *done, struct error *err)
{
    struct blocking_job *job = malloc(sizeof(*job) + size);
    if (!job) {
        error_no_memory(err);
        return NULL;
    }
    *job = (struct blocking_job){
        .lock = PTHREAD_MUTEX_INITIALIZER, .loop = loop, .done = done, .call = call, .size = size};
    memcpy(job->data, data, size);
    int failure = pthread_create(&job->thread, NULL, run_thread, job);
    if (!failure)
        return job;
    blocking_job_free(job);
    error_set(err, ERROR_SYSTEM, "cannot start a thread: %s", strerror(failure));
    return NULL;
}

bool blocking_job_end(struct blocking_job *job, void *data)
{
    if (!job)
        return false;
    pthread_mutex_lock(&job->lock);
    struct loop *loop = job->loop;
    pthread_t thread = job->thread;
    bool finished = job->finished;
    job->loop = NULL;
    pthread_mutex_unlock(&job->lock);
    if (!finished) {
        pthread_detach(thread);
        return false;
    }
    pthread_join(thread, NULL);
    loop_deliver(loop); /* the letter points into the caller's frame */
    memcpy(data, job->data, job->size);
    blocking_job_free(job);
    return true;
}

int blocking_job_run(struct loop *loop, blocking_call *call, void *data, size_t size,
                     int64_t timeout_ns, struct error *err)
{
    bool done = false;
    struct blocking_job *job = blocking_job_start(loop, call, data, size, &done, err);
    if (!job)
        return -1;
    loop_run_until(loop, &done, clock_now_ns() + timeout_ns);
    if (blocking_job_end(job, data))
        return 0;
    return loop_check_signal(loop, err)
               ?: error_set(err, ERROR_TIMEOUT, "no answer in %g s", ns_to_s(timeout_ns));
}
