/* A call that may block for ever, on a thread that the caller can walk away from. */
#ifndef NQ_NET_ERRAND_H
#define NQ_NET_ERRAND_H

#include "net/loop.h"

struct errand;

/* It may outlive its caller, so `data` must hold all that it reads and writes. */
typedef void errand_job(void *data);

/* Runs `job` on a copy of `data`. `*done` is set, in `loop`, when it returns. NULL on error. */
struct errand *errand_start(struct loop *loop, errand_job *job, const void *data, size_t size,
                            bool *done, struct error *err);

/* If the job has returned, copies its data back and is true. Otherwise abandons it. Takes NULL. */
bool errand_end(struct errand *errand, void *data);

/* Both, with a wait between them. Fails on a signal, or with ERROR_TIMEOUT. */
int errand_run(struct loop *loop, errand_job *job, void *data, size_t size, int64_t timeout_ns,
               struct error *err);

#endif
