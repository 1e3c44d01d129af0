/* Strings of bounded size, and making text from outside safe to show. */
#ifndef NQ_BASE_TEXT_H
#define NQ_BASE_TEXT_H

#include "base/base.h"

/* Replaces control characters, direction overrides and broken UTF-8 with '?', in place. */
void text_make_printable(char *text);

/* Copies as much of `from` as fits, and terminates it. */
void text_copy(char *to, size_t size, const char *from);
#define TEXT_COPY(array, from) text_copy(array, sizeof(array), from)

/* Appends to the string in `to`, as much as fits. */
void text_append(char *to, size_t size, const char *format, ...) PRINTF_LIKE(3, 4);

/* Past the "scheme://" that a URL starts with; or `url` itself. */
const char *text_past_scheme(const char *url);

#endif
