/* Writes one Prometheus gauge and its samples. */
#ifndef NQ_REPORT_VIEWS_FAMILY_H
#define NQ_REPORT_VIEWS_FAMILY_H

#include <stdio.h>

#include "base/value.h"

/* One metric, as it is being written. */
struct family {
    FILE *out;
    const char *name, *help; /* `help` is NULL once it has been written */
    const char *target;      /* or NULL */
    const char *label;       /* the user's, or NULL */
    const json_t *phase;     /* or NULL */
};

/* `labels` holds names and values in turn, and ends with NULL. NaN gives no sample. */
void family_put(struct family *family, double value, const char *const *labels);

#define SAMPLE(family, value, ...) \
    family_put(family, value, (const char *[]){__VA_ARGS__ __VA_OPT__(, ) NULL})

#endif
