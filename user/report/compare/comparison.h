/* The pieces of a comparison, whatever is compared. Each takes over its list, and returns it. */
#ifndef NQ_REPORT_COMPARE_COMPARISON_H
#define NQ_REPORT_COMPARE_COMPARISON_H

#include "base/value.h"

struct comparison_row {
    const char *label, *unit, *lane, *stage;
    bool neutral;     /* its change is neither better nor worse */
    const char *note; /* on how to read it; or NULL */
};

/* Unless neither is known. */
json_t *comparison_with_figures(json_t *rows, struct comparison_row row, double a, double b);

/* The figure at `path` in each, unless neither has it. */
json_t *comparison_with_row(json_t *rows, struct comparison_row row, const json_t *const from[2],
                            const char *path);

/* Unless the two are alike. */
json_t *comparison_with_difference(json_t *list, const char *name, const json_t *a,
                                   const json_t *b);

/* What makes one side less than trustworthy. */
json_t *comparison_with_doubts(json_t *notes, const json_t *result, char side);

/* The document. NULL without memory. */
json_t *comparison_make(json_t *const results[2], const char *const names[2], json_t *differences,
                        json_t *notes, json_t *phases);

#endif
