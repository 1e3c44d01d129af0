#include "report/record/field.h"

#include <string.h>

#include "base/packed.h"

/* The layout that every VEC has. */
struct any_vec {
    char *items;
    size_t len, cap;
};

const char *names_at(struct names names, size_t index)
{
    return *(const char *const *)((const char *)names.first + index * names.stride);
}

uint64_t member_load(const void *member, size_t size)
{
    return size == sizeof(uint64_t) ? *(const uint64_t *)member : *(const uint32_t *)member;
}

void member_store(void *member, size_t size, uint64_t number)
{
    if (size == sizeof(uint64_t))
        *(uint64_t *)member = number;
    else
        *(uint32_t *)member = (uint32_t)number;
}

/* As value_with, making the objects that `path` leads through. */
static json_t *with_path(json_t *root, const char *path, json_t *value)
{
    json_t *object = root;
    for (const char *dot; object && (dot = strchr(path, '.')); path = dot + 1) {
        size_t length = (size_t)(dot - path);
        if (!json_object_getn(object, path, length))
            json_object_setn_new(object, path, length, json_object());
        object = json_object_getn(object, path, length);
    }
    if (json_object_set_new(object, path, value) == 0)
        return root;
    json_decref(root);
    return NULL;
}

static json_t *enter(json_t *object, const char *key, const struct field *field, json_t *value)
{
    if (field->zero_is_null && json_is_number(value) && json_number_value(value) == 0) {
        json_decref(value);
        value = json_null();
    }
    return field->optional && (json_is_null(value) || json_is_false(value))
               ? object
               : with_path(object, key, value);
}

static json_t *write_field(json_t *object, const struct field *field, const char *owner,
                           const struct scope *scope)
{
    const char *member = owner + field->member.offset;
    bool known = (!field->flag.size || *(const bool *)(owner + field->flag.offset)) &&
                 (!field->known || field->known(owner, scope));
    if (!field->each.count || (*field->key && !known))
        return enter(object, field->key, field,
                     known ? field->codec->write(member, field, scope) : json_null());
    struct field element = *field;
    element.member.size /= field->each.count;
    element.optional &= !*field->key;
    json_t *holder = *field->key ? json_object() : object;
    for (size_t i = 0; i < field->each.count; i++, member += element.member.size)
        holder = enter(holder, names_at(field->each, i), &element,
                       known ? field->codec->write(member, &element, scope) : json_null());
    return *field->key ? with_path(object, field->key, holder) : holder;
}

json_t *table_write(const struct table *table, const void *owner, const struct scope *scope)
{
    json_t *object = json_object();
    for (size_t i = 0; object && i < table->count; i++)
        object = write_field(object, &table->fields[i], owner, scope);
    return object;
}

static bool read_field(const json_t *object, const struct field *field, char *owner,
                       const struct scope *scope)
{
    const json_t *value = value_at(object, field->key);
    char *member = owner + field->member.offset;
    if (field->flag.size)
        *(bool *)(owner + field->flag.offset) = value;
    if (!field->each.count)
        return field->codec->read(member, value, field, scope);
    struct field element = *field;
    element.member.size /= field->each.count;
    bool whole = true;
    for (size_t i = 0; i < field->each.count; i++, member += element.member.size)
        whole &=
            field->codec->read(member, value_at(value, names_at(field->each, i)), &element, scope);
    return whole;
}

bool table_read(const struct table *table, void *owner, const json_t *object,
                const struct scope *scope)
{
    for (size_t i = 0; i < table->count; i++) {
        const struct field *field = &table->fields[i];
        if (field->codec->read && !read_field(object, field, owner, scope))
            return false;
    }
    if (table->settle)
        table->settle(owner, scope);
    return true;
}

WRITER(write_object)
{
    return table_write(field->table, member, scope);
}

READER(read_object)
{
    return table_read(field->table, member, value, scope);
}

bool listed_in_full(UNUSED const void *item, const struct scope *scope)
{
    return scope->detail == DETAIL_ALL;
}

static json_t *write_items(const char *items, size_t count, const struct field *field,
                           const struct scope *scope)
{
    json_t *list = json_array();
    for (size_t i = 0; list && i < count; i++) {
        const char *item = items + i * field->table->size;
        if (!field->listed || field->listed(item, scope))
            list = (field->packed ? packed_append
                                  : value_append)(list, table_write(field->table, item, scope));
    }
    return list;
}

WRITER(write_list)
{
    struct any_vec vec;
    memcpy(&vec, member, sizeof(vec));
    return write_items(vec.items, vec.len, field, scope);
}

/* An item is counted before it is read, so that what it holds is freed if memory runs out. */
READER(read_list)
{
    const json_t *item;
    size_t size = field->table->size;
    struct any_vec vec = {0};
    bool whole = true;
    FOR_EACH_ITEM (item, value)
        whole =
            whole && vec_reserve(&vec.items, &vec.cap, vec.len, size) &&
            table_read(field->table, memset(vec.items + vec.len++ * size, 0, size), item, scope);
    memcpy(member, &vec, sizeof(vec));
    return whole;
}

WRITER(write_array)
{
    const char *owner = (const char *)member - field->member.offset;
    return write_items(member, member_load(owner + field->count.offset, field->count.size), field,
                       scope);
}

/* What does not fit is passed over. */
READER(read_array)
{
    char *count = (char *)member - field->member.offset + field->count.offset;
    size_t size = field->table->size;
    for (size_t i = 0; i < MIN(json_array_size(value), field->member.size / size); i++) {
        if (!table_read(field->table, (char *)member + i * size, json_array_get(value, i), scope))
            return false;
        member_store(count, field->count.size, i + 1);
    }
    return true;
}

const struct codec OBJECT = {write_object, read_object}, LIST = {write_list, read_list},
                   ARRAY = {write_array, read_array};
