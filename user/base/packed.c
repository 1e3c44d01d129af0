#include "base/packed.h"

#include <stdlib.h>
#include <string.h>

struct sink {
    json_dump_callback_t write;
    void *context;
    size_t flags;
};

static bool is_packed(const json_t *value)
{
    size_t length = json_string_length(value);
    return length && !json_string_value(value)[length - 1];
}

json_t *packed_append(json_t *array, json_t *item)
{
    char *text = array ? json_dumps(item, VALUE_DUMP_FLAGS | JSON_ENSURE_ASCII) : NULL;
    json_decref(item);
    array = value_append(array, text ? json_stringn_nocheck(text, strlen(text) + 1) : NULL);
    free(text);
    return array;
}

json_t *packed_next(const json_t *array, size_t index, json_t *previous)
{
    json_t *item = json_array_get(array, index);
    json_decref(previous);
    return is_packed(item) ? json_loads(json_string_value(item), 0, NULL) : json_incref(item);
}

static int put(const struct sink *sink, const char *text)
{
    return sink->write(text, strlen(text), sink->context);
}

static int put_scalar(const struct sink *sink, const json_t *value)
{
    return is_packed(value) ? put(sink, json_string_value(value))
                            : json_dump_callback(value, sink->write, sink->context, sink->flags);
}

static int put_key(const struct sink *sink, const char *key)
{
    json_t *name = json_string_nocheck(key);
    int failed = put_scalar(sink, name) || put(sink, ":");
    json_decref(name);
    return failed;
}

/* NOLINTNEXTLINE(misc-no-recursion): the loader limits a document's depth */
static int put_value(const struct sink *sink, const json_t *value)
{
    const char *key, *separator = "";
    const json_t *part;
    if (!json_is_array(value) && !json_is_object(value))
        return put_scalar(sink, value);
    if (put(sink, json_is_array(value) ? "[" : "{"))
        return -1;
    FOR_EACH_ITEM (part, value)
        if ((part_index && put(sink, ",")) || put_value(sink, part))
            return -1;
    json_object_foreach ((json_t *)value, key, part) {
        if (put(sink, separator) || put_key(sink, key) || put_value(sink, part))
            return -1;
        separator = ",";
    }
    return put(sink, json_is_array(value) ? "]" : "}");
}

int packed_dump(const json_t *value, json_dump_callback_t write, void *context, size_t flags)
{
    return put_value(&(struct sink){write, context, VALUE_DUMP_FLAGS | JSON_ENCODE_ANY | flags},
                     value);
}

static int count_bytes(UNUSED const char *bytes, size_t size, void *total)
{
    *(size_t *)total += size;
    return 0;
}

static int copy_bytes(const char *bytes, size_t size, void *cursor)
{
    char **at = cursor;
    memcpy(*at, bytes, size);
    *at += size;
    return 0;
}

char *packed_dumps(const json_t *value)
{
    size_t length = 0;
    char *text = packed_dump(value, count_bytes, &length, 0) ? NULL : calloc(1, length + 1),
         *at = text;
    if (text && packed_dump(value, copy_bytes, &at, 0) == 0)
        return text;
    free(text);
    return NULL;
}
