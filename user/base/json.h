/* The one place where JSON from outside is parsed. */
#ifndef NQ_BASE_JSON_H
#define NQ_BASE_JSON_H

#include <jansson.h>

#include "base/error.h"

#define JSON_MAX_NESTING 32

/*
 * Parses one JSON object, however it was saved (byte-order mark, UTF-16, CRLF). Duplicate names
 * and nesting past JSON_MAX_NESTING are refused. NULL, with an error of `kind`, on failure.
 */
json_t *json_parse_object(const void *bytes, size_t size, enum error_kind kind, struct error *err);

/*
 * The same, and much quicker, with the arrays that have one of the NULL-terminated `unread` names
 * left empty. Those are checked only for their syntax.
 */
json_t *json_parse_part(const void *bytes, size_t size, const char *const *unread,
                        enum error_kind kind, struct error *err);

#endif
