/* The upload or the download test over several lowat values and congestion controls. */
#ifndef NQ_REPORT_SWEEP_H
#define NQ_REPORT_SWEEP_H

#include "base/value.h"
#include "diagnose/record.h"

/* The keys of a row's figures. NULL-terminated. */
extern const char *const sweep_figures[];

/*
 * Takes over `rows`, each with "lowat" and "runs", and returns the whole document: each row's
 * medians and spread, and the recommendation. NULL without memory.
 */
json_t *sweep_make(json_t *rows, const char *target, struct demo_names demo,
                   enum direction direction, int repeat, const struct error *outcome);

#endif
