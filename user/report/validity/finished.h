/* Whether a result's figures can stand for the path: in a median, as advice, or at a gate. */
#ifndef NQ_REPORT_VALIDITY_FINISHED_H
#define NQ_REPORT_VALIDITY_FINISHED_H

#include "base/value.h"

/* Whether --max-bytes ended a phase. */
bool result_was_capped(const json_t *result);

/* Why it did not run its course undisturbed, or NULL. */
const char *result_why_unfinished(const json_t *result);

/* The same, or that the time that it was given was too short for the load. */
const char *result_why_unloaded(const json_t *result);

#endif
