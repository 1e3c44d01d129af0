#include "report/load.h"

#include <stdatomic.h>
#include <string.h>

#include "base/json.h"
#include "base/secret.h"
#include "base/text.h"
#include "report/document.h"
#include "report/embed.h"
#include "report/kind.h"

EMBED(result_schema, "docs/result.schema.json");
EMBED(watch_schema, "docs/watch.schema.json");
EMBED(other_shapes, "user/report/shapes.json");

struct walk {
    const json_t *definitions;
    char path[200];
    struct error *err;
};

static bool is_named(const json_t *value, const char *type)
{
    static const char *const names[] = {
        [JSON_OBJECT] = "object",  [JSON_ARRAY] = "array", [JSON_STRING] = "string",
        [JSON_INTEGER] = "number", [JSON_REAL] = "number", [JSON_TRUE] = "boolean",
        [JSON_FALSE] = "boolean",  [JSON_NULL] = "null",
    };
    /* Tools that re-save JSON may write 4 as 4.0. */
    return strcmp(strcmp(type, "integer") == 0 ? "number" : type, names[json_typeof(value)]) == 0;
}

static int check_type(struct walk *walk, const json_t *types, const json_t *value)
{
    const json_t *type;
    FOR_EACH_ITEM (type, types)
        if (is_named(value, text_at(type, "")))
            return 0;
    if (is_named(value, text_at(types, "")))
        return 0;
    return error_set(walk->err, ERROR_FILE, "the result is damaged: %s must be of type %s",
                     *walk->path ? walk->path : ".",
                     text_at(json_array_get(types, 0) ?: types, ""));
}

static int check_known(struct walk *walk, const json_t *names, const json_t *value)
{
    const json_t *name;
    FOR_EACH_ITEM (name, names)
        if (json_equal(name, value))
            return 0;
    if (!names || json_is_null(value))
        return 0;
    return error_set(walk->err, ERROR_FILE,
                     "the result is damaged, or from a newer nqtrace: %s is \"%.40s\"", walk->path,
                     text_at(value, ""));
}

/*
 * Holds `value` to the schema's types and required keys. An `enum` is not checked: a later release
 * may add to a list of names, and the views treat every text as text.
 */
/* NOLINTNEXTLINE(misc-no-recursion): only as deep as the schema */
static int check(struct walk *walk, const json_t *schema, const json_t *value)
{
    const char *reference = strrchr(text_at(schema, "$ref"), '/'), *key;
    const json_t *part;
    size_t length = strlen(walk->path);
    if (reference)
        schema = json_object_get(walk->definitions, reference + 1);
    if (check_type(walk, value_at(schema, "type"), value) ||
        check_known(walk, value_at(schema, "known"), value))
        return -1;
    FOR_EACH_ITEM (part, value_at(schema, "required"))
        if (json_is_object(value) && !json_object_get(value, text_at(part, "")))
            return error_set(walk->err, ERROR_FILE, "the result is damaged: %s.%s is missing",
                             walk->path, text_at(part, ""));
    FOR_EACH_ITEM (part, value) {
        text_append(walk->path, sizeof(walk->path), "[%zu]", part_index);
        if (check(walk, value_at(schema, "items"), part))
            return -1;
        walk->path[length] = '\0';
    }
    json_object_foreach ((json_t *)value_at(schema, "properties"), key, part) {
        text_append(walk->path, sizeof(walk->path), ".%s", key);
        if (json_object_get(value, key) && check(walk, part, json_object_get(value, key)))
            return -1;
        walk->path[length] = '\0';
    }
    return 0;
}

/* The definitions for a watch, or for any other kind. The first thread's are kept. */
static const json_t *definitions_for(bool watch)
{
    static json_t *_Atomic kept[2];
    if (kept[watch])
        return kept[watch];
    json_t *result = json_loads(watch ? watch_schema : result_schema, 0, NULL),
           *all = json_loads(other_shapes, 0, NULL), *none = NULL;
    if (json_object_update(all, json_object_get(result, "$defs")) == 0 &&
        json_object_set(all, "result", result) == 0 &&
        atomic_compare_exchange_strong(&kept[watch], &none, all))
        all = NULL;
    json_decref(all);
    json_decref(result);
    return kept[watch];
}

static int check_shape(const json_t *document, struct error *err)
{
    enum kind kind = kind_of(document);
    bool published = kind == KIND_RESULT || kind == KIND_WATCH;
    struct walk walk = {.definitions = definitions_for(kind == KIND_WATCH), .err = err};
    if (!walk.definitions)
        return error_no_memory(err);
    return check(&walk, json_object_get(walk.definitions, published ? "result" : kind_name(kind)),
                 document);
}

void load_strip_secrets(json_t *document)
{
    if (json_is_object(document) && kind_of(document) != KIND_WATCH)
        secret_strip_document(document);
}

json_t *load_document(const void *bytes, size_t size, const char *const *unread, struct error *err)
{
    json_t *document = json_parse_part(bytes, size, unread, ERROR_FILE, err);
    if (!document)
        return NULL;
    load_strip_secrets(document);
    double schema = number_at(document, "schema");
    if (schema > DOCUMENT_SCHEMA)
        error_set(err, ERROR_FILE,
                  "it has schema %g, and this nqtrace reads up to %d (use a newer one)", schema,
                  DOCUMENT_SCHEMA);
    else if (json_is_string(value_at(document, "schema")) && kind_of(document) != KIND_UNKNOWN)
        error_set(err, ERROR_FILE, "the result is damaged: .schema must be of type integer");
    else if (schema != DOCUMENT_SCHEMA || kind_of(document) == KIND_UNKNOWN)
        error_set(err, ERROR_FILE,
                  "it is JSON, but not a result of nqtrace (save one with -o FILE.json)");
    else if (check_shape(document, err) == 0)
        return document;
    json_decref(document);
    return NULL;
}
