/* Threads that only watch something. */
#ifndef NQ_NET_THREAD_H
#define NQ_NET_THREAD_H

#include <pthread.h>

/* With a small stack, as the usual 8 MiB count against `ulimit -d`. 0, or an errno. */
int thread_start(pthread_t *thread, const char *name, void *run(void *), void *argument);

#endif
