/* Text that came from outside: decoding it, and making it safe to show. */
#ifndef NQ_CORE_TEXT_H
#define NQ_CORE_TEXT_H

#include "core/error.h"

/* Replaces control characters, direction overrides and broken UTF-8 with '?', in place. */
void text_make_printable(char *text);

/* Copies as much of `from` as fits, and terminates it. */
void text_copy(char *to, size_t size, const char *from);
#define TEXT_COPY(array, from) text_copy(array, sizeof(array), from)

/* Appends to the string in `to`, as much as fits. */
void text_append(char *to, size_t size, const char *format, ...) PRINTF_LIKE(3, 4);

/*
 * Turns a file's bytes into terminated UTF-8 without a byte-order mark. UTF-16 and UTF-32 are
 * recognised by their mark, or by the zero bytes of a first character that is ASCII.
 * The caller frees the result. NULL on error.
 */
char *text_decode(const void *bytes, size_t size, size_t *length, struct error *err);

#endif
