/* Building and reading the values of a document. NaN and "" are null, and null is NaN and "". */
#ifndef NQ_BASE_VALUE_H
#define NQ_BASE_VALUE_H

#include <jansson.h>

#include "base/error.h"

/* Reals keep six decimals, which these flags write exactly: a saved result equals the live one. */
#define VALUE_DUMP_FLAGS (JSON_COMPACT | JSON_REAL_PRECISION(15))

json_t *value_real(double number);
json_t *value_whole(double number);
json_t *value_plain(double number); /* an integer if it is one */
json_t *value_text(const char *text);
json_t *value_error(const struct error *err);
const char *value_status(const struct error *err);

/* Both take over their arguments and return the first; or NULL, if anything failed. */
json_t *value_with(json_t *object, const char *key, json_t *value);
json_t *value_append(json_t *array, json_t *value);

/* `path` is keys joined by dots. Whatever is absent, or of another type, reads as null. */
const json_t *value_at(const json_t *root, const char *path);
double number_at(const json_t *root, const char *path);
const char *text_at(const json_t *root, const char *path);

/* A number held to 0..INT32_MAX; 0 for null. */
uint32_t count_at(const json_t *root, const char *path);

/* A year: whatever a file holds, sums of instants stay far from overflow. */
#define VALUE_LONGEST_S 3.2e7

/* Seconds or milliseconds; NaN unless within 0..VALUE_LONGEST_S. */
double time_at(const json_t *root, const char *path);

/* The index of a text in the NULL-terminated `names`, or `otherwise`. */
int choice_at(const json_t *root, const char *path, const char *const *names, int otherwise);

#define FOR_EACH_ITEM(item, array) \
    for (size_t item##_index = 0; ((item) = json_array_get(array, item##_index)); item##_index++)

#endif
