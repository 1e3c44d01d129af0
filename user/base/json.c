#include "base/json.h"

#include <stdlib.h>
#include <string.h>
#include <yajl/yajl_parse.h>

#include "base/encoding.h"
#include "base/text.h"
#include "base/vec.h"

/* What lies between an array's brackets, as offsets in the text. */
struct span {
    size_t from, to;
};

/* A streaming pass, which finds the arrays that are not to be built. */
struct scan {
    yajl_handle parser;
    const char *text, *const *unread;
    int depth;
    int unread_depth; /* of the unread array that is open, or 0 */
    int named_depth;  /* of the object whose current member has an unread name, or 0 */
    size_t from;      /* of the open one's items */
    VEC(struct span) spans;
};

static int on_key(void *context, const unsigned char *key, size_t length)
{
    struct scan *scan = context;
    if (scan->unread_depth)
        return true;
    scan->named_depth = 0;
    for (const char *const *name = scan->unread; *name; name++)
        if (strlen(*name) == length && memcmp(*name, key, length) == 0)
            scan->named_depth = scan->depth;
    return true;
}

static int on_start(void *context)
{
    struct scan *scan = context;
    return ++scan->depth <= JSON_MAX_NESTING;
}

static int on_end(void *context)
{
    struct scan *scan = context;
    scan->named_depth = 0;
    scan->depth--;
    return true;
}

static int on_array_start(void *context)
{
    struct scan *scan = context;
    if (scan->named_depth && scan->named_depth == scan->depth) {
        scan->unread_depth = scan->depth + 1;
        scan->from = yajl_get_bytes_consumed(scan->parser);
    }
    return on_start(scan);
}

/* yajl lets some escapes and white space pass that jansson refuses, such as \u0000. */
static bool needs_jansson(const char *text, struct span span)
{
    for (const char *doubtful = "\\\v\f"; *doubtful; doubtful++)
        if (memchr(text + span.from, *doubtful, span.to - span.from))
            return true;
    return false;
}

static int on_array_end(void *context)
{
    struct scan *scan = context;
    if (scan->depth == scan->unread_depth) {
        struct span span = {scan->from, yajl_get_bytes_consumed(scan->parser) - 1};
        scan->unread_depth = 0;
        if (!needs_jansson(scan->text, span) && !VEC_PUSH(&scan->spans, span))
            return false;
    }
    return on_end(scan);
}

/*
 * Works in place, and returns the new length. Text that is not well-formed stays as it is, so that
 * jansson can say where it is broken.
 */
static size_t empty_arrays(char *text, size_t length, const char *const *unread)
{
    static const yajl_callbacks callbacks = {.yajl_map_key = on_key,
                                             .yajl_start_map = on_start,
                                             .yajl_end_map = on_end,
                                             .yajl_start_array = on_array_start,
                                             .yajl_end_array = on_array_end};
    struct scan scan = {.text = text, .unread = unread};
    scan.parser = yajl_alloc(&callbacks, NULL, &scan);
    if (yajl_parse(scan.parser, (const unsigned char *)text, length) == yajl_status_ok &&
        yajl_complete_parse(scan.parser) == yajl_status_ok &&
        VEC_PUSH(&scan.spans, ((struct span){length, length}))) {
        size_t kept = 0;
        length = 0;
        VEC_FOR_EACH (span, &scan.spans) {
            memmove(text + length, text + kept, span->from - kept);
            length += span->from - kept;
            kept = span->to;
        }
        text[length] = '\0';
    }
    yajl_free(scan.parser);
    VEC_FREE(&scan.spans);
    return length;
}

static bool nests_too_deep(const char *text, size_t length)
{
    int depth = 0;
    bool quoted = false;
    for (size_t i = 0; i < length; i++) {
        if (quoted && text[i] == '\\')
            i++;
        else if (text[i] == '"')
            quoted = !quoted;
        else if (!quoted && (text[i] == '{' || text[i] == '[') && ++depth > JSON_MAX_NESTING)
            return true;
        else if (!quoted && (text[i] == '}' || text[i] == ']'))
            depth--;
    }
    return false;
}

static void explain_syntax(const json_error_t *syntax, enum error_kind kind, struct error *err)
{
    /* jansson quotes the text at the fault, which unless it is a key may be part of a secret. */
    const char *quote = json_error_code(syntax) == json_error_duplicate_key
                            ? NULL
                            : strstr(syntax->text, " near '");
    switch (json_error_code(syntax)) {
    case json_error_premature_end_of_input:
        error_set(err, kind, "the JSON is truncated: it ends early, at line %d", syntax->line);
        break;
    case json_error_invalid_utf8:
        error_set(err, kind, "line %d is not valid UTF-8 (save the file as UTF-8)", syntax->line);
        break;
    case json_error_null_character:
    case json_error_null_byte_in_key:
        error_set(err, kind, "line %d has a NUL character (\\u0000) in a text", syntax->line);
        break;
    default:
        error_set(err, kind, "invalid JSON at line %d, column %d: %.*s", syntax->line,
                  syntax->column, quote ? (int)(quote - syntax->text) : JSON_ERROR_TEXT_LENGTH,
                  syntax->text);
    }
}

/* An integer of over 63 bits is valid JSON, and may be in a field that nobody reads. */
static json_t *load(const char *text, size_t length, json_error_t *syntax)
{
    json_t *root = json_loadb(text, length, JSON_REJECT_DUPLICATES, syntax);
    return root || json_error_code(syntax) != json_error_numeric_overflow
               ? root
               : json_loadb(text, length, JSON_REJECT_DUPLICATES | JSON_DECODE_INT_AS_REAL, syntax);
}

static json_t *parse(const void *bytes, size_t size, const char *const *unread,
                     enum error_kind kind, struct error *err)
{
    size_t length;
    char *text = encoding_decode(bytes, size, &length, err);
    if (!text) {
        err->kind = kind;
        return NULL;
    }
    if (unread)
        length = empty_arrays(text, length, unread);
    json_t *root = NULL;
    json_error_t syntax;
    const char *first = text + strspn(text, " \t\r\n");
    if (first == text + length)
        error_set(err, kind, "not JSON: it is empty");
    else if (*first == '<')
        error_set(err, kind, "not JSON but an HTML page (a captive portal, or the wrong address?)");
    else if (*first != '{')
        error_set(err, kind, "not JSON, or not a JSON object: it starts with \"%.20s\"", first);
    else if (nests_too_deep(text, length))
        error_set(err, kind, "the JSON nests deeper than the limit of %d", JSON_MAX_NESTING);
    else if (!(root = load(text, length, &syntax)))
        explain_syntax(&syntax, kind, err);
    free(text);
    return root;
}

json_t *json_parse_object(const void *bytes, size_t size, enum error_kind kind, struct error *err)
{
    return parse(bytes, size, NULL, kind, err);
}

/* A fault is looked for again in the whole text, since emptied arrays shift lines and columns. */
json_t *json_parse_part(const void *bytes, size_t size, const char *const *unread,
                        enum error_kind kind, struct error *err)
{
    struct error shifted;
    json_t *root = unread ? parse(bytes, size, unread, kind, &shifted) : NULL;
    return root ?: json_parse_object(bytes, size, kind, err);
}
