/* A typed array that grows. A zeroed one is empty. */
#ifndef NQ_BASE_VEC_H
#define NQ_BASE_VEC_H

#include <stdbool.h>
#include <stdlib.h>

#define VEC(type)        \
    struct {             \
        type *items;     \
        size_t len, cap; \
    }

/* Makes room for one more item. `items` is the address of the array's pointer. */
bool vec_reserve(void *items, size_t *cap, size_t len, size_t item_size);

/* Appends `value`. False, with the array unchanged, when memory runs out. */
#define VEC_PUSH(vec, value)                                                                   \
    (vec_reserve(&(vec)->items, &(vec)->cap, (vec)->len, sizeof(__typeof__(*(vec)->items))) && \
     ((vec)->items[(vec)->len++] = (value), true))

void vec_shrink(void *items, size_t *cap, size_t len, size_t item_size);

/* Gives back the room beyond its items. */
#define VEC_SHRINK(vec) \
    vec_shrink(&(vec)->items, &(vec)->cap, (vec)->len, sizeof(__typeof__(*(vec)->items)))

/* Declares `item`, a pointer to each in turn. */
#define VEC_FOR_EACH(item, vec)                            \
    for (__typeof__(*(vec)->items) *(item) = (vec)->items; \
         (item) && (item) < (vec)->items + (vec)->len; (item)++)

#define VEC_FREE(vec) (free((vec)->items), (vec)->items = NULL, (vec)->len = (vec)->cap = 0)

#endif
