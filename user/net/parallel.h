/* Spreads independent pieces of work over the cores. */
#ifndef NQ_NET_PARALLEL_H
#define NQ_NET_PARALLEL_H

#include <stddef.h>

#define PARALLEL_MOST_THREADS 4

/* Calls `work` once for each index below `count`, in no order, and returns when all are done. */
void parallel_each(size_t count, void (*work)(void *context, size_t index), void *context);

#endif
