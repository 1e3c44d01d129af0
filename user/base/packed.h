/*
 * The items of a document's long lists, held as their JSON text: a ninth of the memory of a tree.
 * A packed item is a string that ends in NUL, which no text from outside can be.
 */
#ifndef NQ_BASE_PACKED_H
#define NQ_BASE_PACKED_H

#include "base/value.h"

/* As value_append, with `item` packed. */
json_t *packed_append(json_t *array, json_t *item);

/* Releases `previous`, and returns a new reference to the item at `index` as a tree, or NULL. */
json_t *packed_next(const json_t *array, size_t index, json_t *previous);

/* Declares `item`: each in turn, packed or not, until the next. The loop must run to its end. */
#define FOR_EACH_UNPACKED(item, array)                                                 \
    for (size_t item##_index = 0, item##_once = 1; item##_once; item##_once = 0)       \
        for (json_t * (item) = NULL; ((item) = packed_next(array, item##_index, item), \
                                     item##_index < json_array_size(array));           \
             item##_index++)

/* As json_dump_callback with VALUE_DUMP_FLAGS and `flags`, for a value that may hold such items. */
int packed_dump(const json_t *value, json_dump_callback_t write, void *context, size_t flags);

/* The same as one text, which the caller frees. NULL without memory. */
char *packed_dumps(const json_t *value);

#endif
