/* What a file holds that is about to be replaced. Its content decides, and never its name. */
#ifndef NQ_CLI_FILES_STORED_H
#define NQ_CLI_FILES_STORED_H

#include "report/validity/completeness.h"
#include "report/views/view.h"

struct stored {
    enum completeness completeness; /* a file that cannot be read may hold anything */
    enum format format;             /* of a measurement: JSON, HTML or CSV */
};

struct stored stored_read(const char *path);

/* Whether the file is that document, as JSON. */
bool stored_equals(const char *path, const json_t *document);

/* Whether both hold the same document, as JSON or in a page, or else the same text. */
bool stored_alike(const char *one, const char *other);

#endif
