/*
 * The memory of one connection of ngtcp2. Its older versions lose track of some frames that were
 * sent again, which would add up in a server, so what it has not freed goes with the connection.
 */
#ifndef NQ_HTTP_H3_HEAP_H
#define NQ_HTTP_H3_HEAP_H

#include <ngtcp2/ngtcp2.h>
#include <sys/queue.h>

struct heap {
    ngtcp2_mem calls;
    LIST_HEAD(, heap_block) blocks;
};

/* Returns what the library takes. The heap must not move afterwards. */
const ngtcp2_mem *heap_init(struct heap *heap);
/* A heap of zeros has nothing to free. */
void heap_free(struct heap *heap);

#endif
