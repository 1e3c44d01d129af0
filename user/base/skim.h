/* Shortens JSON ahead of the parser, for a reader that wants a few figures of a large document. */
#ifndef NQ_BASE_SKIM_H
#define NQ_BASE_SKIM_H

#include "base/base.h"

#define SKIM_MAX_NESTING 32

/*
 * Empties, in place, each array that is the value of one of the NULL-terminated `names`, and
 * returns the new length. `text` ends with a NUL at `length`, and afterwards at the new one.
 * Text that is not well-formed stays as it is, so that the parser can say where it is broken.
 */
size_t skim_json(char *text, size_t length, const char *const *names);

#endif
