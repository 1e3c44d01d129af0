/* Reads back a document that nqtrace saved. */
#ifndef NQ_REPORT_LOAD_H
#define NQ_REPORT_LOAD_H

#include "base/value.h"

#define LOAD_MAX_BYTES (256 << 20)

/*
 * Nothing is dropped, not even keys that this version does not know, but for the items of the
 * lists named in `unread`. That is NULL, or ends with NULL. NULL on error.
 */
json_t *load_document(const void *bytes, size_t size, const char *const *unread, struct error *err);

/* Takes out the queries and credentials that an older release saved. Loading does this too. */
void load_strip_secrets(json_t *document);

#endif
