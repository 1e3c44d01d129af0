#include "base/value.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"

#define LARGEST_EXACT 9e15

json_t *value_real(double number)
{
    return isfinite(number)
               ? json_real(fabs(number) < LARGEST_EXACT ? round(number * 1e6) / 1e6 : number)
               : json_null();
}

json_t *value_whole(double number)
{
    return fabs(number) < LARGEST_EXACT ? json_integer(llround(number)) : value_real(number);
}

json_t *value_plain(double number)
{
    return number == round(number) ? value_whole(number) : value_real(number);
}

json_t *value_text(const char *text)
{
    if (!*text)
        return json_null();
    char *copy = strdup(text);
    if (copy)
        text_make_printable(copy);
    json_t *value = json_string(copy);
    free(copy);
    return value;
}

json_t *value_error(const struct error *err)
{
    return err->kind ? json_pack("{s:s, s:o}", "kind", error_kind_name(err->kind), "message",
                                 value_text(err->message))
                     : json_null();
}

const char *value_status(const struct error *err)
{
    return !err->kind ? "ok" : err->kind == ERROR_INTERRUPTED ? "interrupted" : "failed";
}

json_t *value_with(json_t *object, const char *key, json_t *value)
{
    if (json_object_set_new(object, key, value) == 0)
        return object;
    json_decref(object);
    return NULL;
}

json_t *value_append(json_t *array, json_t *value)
{
    if (json_array_append_new(array, value) == 0)
        return array;
    json_decref(array);
    return NULL;
}

const json_t *value_at(const json_t *root, const char *path)
{
    while (root && *path) {
        size_t length = strcspn(path, ".");
        root = json_object_getn(root, path, length);
        path += length + (path[length] == '.');
    }
    return json_is_null(root) ? NULL : root;
}

double number_at(const json_t *root, const char *path)
{
    const json_t *value = value_at(root, path);
    return json_is_number(value) ? json_number_value(value) : NAN;
}

const char *text_at(const json_t *root, const char *path)
{
    return json_string_value(value_at(root, path)) ?: "";
}

uint32_t count_at(const json_t *root, const char *path)
{
    return (uint32_t)fmin(fmax(number_at(root, path), 0), INT32_MAX);
}

double time_at(const json_t *root, const char *path)
{
    double number = number_at(root, path);
    return number >= 0 && number <= VALUE_LONGEST_S ? number : NAN;
}

int choice_at(const json_t *root, const char *path, const char *const *names, int otherwise)
{
    for (int i = 0; names[i]; i++)
        if (strcmp(text_at(root, path), names[i]) == 0)
            return i;
    return otherwise;
}
