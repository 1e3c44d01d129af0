#include "base/vec.h"

#include <string.h>

static bool resize(void *items, size_t *cap, size_t count, size_t item_size)
{
    void *memory;
    memcpy(&memory, items, sizeof(memory));
    memory = reallocarray(memory, count, item_size);
    if (!memory)
        return false;
    memcpy(items, &memory, sizeof(memory));
    *cap = count;
    return true;
}

bool vec_reserve(void *items, size_t *cap, size_t len, size_t item_size)
{
    return len < *cap || resize(items, cap, *cap ? *cap * 2 : 16, item_size);
}

void vec_shrink(void *items, size_t *cap, size_t len, size_t item_size)
{
    if (len && len < *cap)
        resize(items, cap, len, item_size);
}
