/* A call that may block for ever, on a thread that the caller can abandon. */
#ifndef NQ_NET_BLOCKING_JOB_H
#define NQ_NET_BLOCKING_JOB_H

#include "net/loop.h"

struct blocking_job;

/* It may outlive its caller, so `data` must hold all that it reads and writes. */
typedef void blocking_call(void *data);

/* Runs `call` on a copy of `data`. `*done` is set, in `loop`, when it returns. NULL on error. */
struct blocking_job *blocking_job_start(struct loop *loop, blocking_call *call, const void *data,
                                        size_t size, bool *done, struct error *err);

/* If the job has returned, copies its data back and is true. Otherwise abandons it. Takes NULL. */
bool blocking_job_end(struct blocking_job *job, void *data);

/* Both, with a wait between them. Fails on a signal, or with ERROR_TIMEOUT. */
int blocking_job_run(struct loop *loop, blocking_call *call, void *data, size_t size,
                     int64_t timeout_ns, struct error *err);

#endif
