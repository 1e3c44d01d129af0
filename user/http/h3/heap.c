#include "http/h3/heap.h"

#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "base/base.h"

struct heap_block {
    LIST_ENTRY(heap_block) link;
    max_align_t bytes[];
};

static struct heap_block *block_of(void *bytes)
{
    return CONTAINER_OF(bytes, struct heap_block, bytes);
}

static void *resize(void *bytes, size_t size, void *context)
{
    struct heap *heap = context;
    struct heap_block *old = bytes ? block_of(bytes) : NULL;
    if (size > SIZE_MAX - sizeof(*old))
        return NULL;
    if (old)
        LIST_REMOVE(old, link);
    struct heap_block *block = realloc(old, sizeof(*old) + size), *kept = block ?: old;
    if (kept)
        LIST_INSERT_HEAD(&heap->blocks, kept, link);
    return block ? block->bytes : NULL;
}

static void *take(size_t size, void *context)
{
    return resize(NULL, size, context);
}

static void *take_zeros(size_t count, size_t size, void *context)
{
    size_t total;
    void *bytes = __builtin_mul_overflow(count, size, &total) ? NULL : take(total, context);
    return bytes ? memset(bytes, 0, total) : NULL;
}

static void give_back(void *bytes, UNUSED void *context)
{
    if (!bytes)
        return;
    LIST_REMOVE(block_of(bytes), link);
    free(block_of(bytes));
}

const ngtcp2_mem *heap_init(struct heap *heap)
{
    *heap = (struct heap){.calls = {.user_data = heap,
                                    .malloc = take,
                                    .free = give_back,
                                    .calloc = take_zeros,
                                    .realloc = resize}};
    return &heap->calls;
}

void heap_free(struct heap *heap)
{
    for (struct heap_block *block = LIST_FIRST(&heap->blocks), *next; block; block = next) {
        next = LIST_NEXT(block, link);
        free(block);
    }
    LIST_INIT(&heap->blocks);
}
