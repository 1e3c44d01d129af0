/* Many results as one document: their figures over time, and by hour of day. */
#ifndef NQ_REPORT_TREND_TREND_H
#define NQ_REPORT_TREND_TREND_H

#include "base/value.h"

/* The long lists of a result that a trend does not read. NULL-terminated. */
extern const char *const trend_unread[];

/* Gathers what trend_finish needs. NULL without memory. */
json_t *trend_start(void);

/* Keeps a few figures of each test in `document`. Fails if it has none that can be placed. */
int trend_add(json_t *gathered, const char *file, const json_t *document, struct error *err);

/* Notes a file that is passed over. */
void trend_skip(json_t *gathered, const char *file, const struct error *why);

size_t trend_size(const json_t *gathered);

/* Takes over `gathered`. NULL without memory. */
json_t *trend_finish(json_t *gathered);

#endif
