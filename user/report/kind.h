/* The kinds of document, and how to tell them apart. */
#ifndef NQ_REPORT_KIND_H
#define NQ_REPORT_KIND_H

#include "base/value.h"

enum kind {
    KIND_RESULT,
    KIND_COMPARISON,
    KIND_SWEEP,
    KIND_MBM,
    KIND_SEGMENTS,
    KIND_REPEATED,
    KIND_WATCH,
    KIND_TREND,
    KIND_UNKNOWN
};

enum kind kind_of(const json_t *document);

/* The list of whole results in a repeated test or one of several targets. NULL for other kinds. */
json_t *kind_results(const json_t *document);

/* With its article: "a sweep". */
const char *kind_name(enum kind kind);

#endif
