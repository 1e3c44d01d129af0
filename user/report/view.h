/* The kinds of document, the formats, and which view joins the two. */
#ifndef NQ_REPORT_VIEW_H
#define NQ_REPORT_VIEW_H

#include "report/value.h"

enum kind {
    KIND_RESULT,
    KIND_COMPARISON,
    KIND_SWEEP,
    KIND_MBM,
    KIND_SEGMENTS,
    KIND_UNKNOWN
};

enum format {
    FORMAT_TEXT,
    FORMAT_JSON,
    FORMAT_CSV,
    FORMAT_PROM,
    FORMAT_HTML,
    FORMAT_COUNT
};

/* All but "text" are also the files' extensions. NULL-terminated. */
extern const char *const format_names[];

enum kind view_kind(const json_t *document);

/* Fails, naming the formats that there are, if `kind` has no view in `format`. */
int view_check(enum kind kind, enum format format, struct error *err);

/* 0, or -1 with errno. */
int view_write(const json_t *document, enum format format, bool verbose, FILE *out);

#endif
