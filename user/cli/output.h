/*
 * Delivers a document: to the files of -o, each whole or not at all, and to standard output. A new
 * measurement keeps the one that it replaces as a backup, and a view replaces none.
 */
#ifndef NQ_CLI_OUTPUT_H
#define NQ_CLI_OUTPUT_H

#include "cli/options/option.h"
#include "report/views/view.h"

#define OUTPUT_MAX_FILES 16

struct output {
    int format; /* of standard output: enum format */
    bool verbose;
    bool silent;        /* standard output gets nothing */
    const char *source; /* the file that the document was loaded from, if it was */
    const char *paths[OUTPUT_MAX_FILES];
    size_t path_count;
};

/* --json and -o; -v; and --format. Each fills a struct output. */
extern const struct option_spec output_specs[], verbose_specs[], format_specs[];

/* Finds a format that `kind` lacks, or a path that cannot or must not be written. */
int output_check(const struct output *output, enum kind kind, struct error *err);

/*
 * Takes over `document`, which is NULL if memory ran out. One failure does not keep the other
 * outputs from being written. Prints its errors, and returns an exit status.
 */
int output_deliver(const struct output *output, json_t *document);

/* Reads a saved document; "-" is standard input. `unread` is load_document's. NULL on error. */
json_t *output_load(const char *path, const char *const *unread, struct error *err);

#endif
