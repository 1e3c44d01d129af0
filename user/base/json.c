#include "base/json.h"

#include <stdlib.h>
#include <string.h>

#include "base/encoding.h"
#include "base/text.h"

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

json_t *json_parse_object(const void *bytes, size_t size, enum error_kind kind, struct error *err)
{
    return json_parse_part(bytes, size, NULL, kind, err);
}

json_t *json_parse_part(const void *bytes, size_t size, const char *const *unread,
                        enum error_kind kind, struct error *err)
{
    size_t length;
    char *text = encoding_decode(bytes, size, &length, err);
    if (!text) {
        err->kind = kind;
        return NULL;
    }
    if (unread)
        length = skim_json(text, length, unread);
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
