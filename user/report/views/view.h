/* The formats, and which view shows each kind of document in each. */
#ifndef NQ_REPORT_VIEWS_VIEW_H
#define NQ_REPORT_VIEWS_VIEW_H

#include <stdio.h>

#include "report/kind.h"

enum format {
    FORMAT_TEXT,
    FORMAT_JSON,
    FORMAT_CSV,
    FORMAT_PROM,
    FORMAT_HTML,
    FORMAT_NETWORKQUALITY,
    FORMAT_COUNT
};

/* Those from "json" to "html" are also the files' extensions. NULL-terminated. */
extern const char *const format_names[];

/* Fails, naming the formats that there are, if `kind` has no view in `format`. */
int view_check(enum kind kind, enum format format, struct error *err);

/* 0, or -1 with errno. */
int view_write(const json_t *document, enum format format, bool verbose, FILE *out);

#endif
