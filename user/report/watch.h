/* The result of `watch`, and its events. docs/watch.schema.json describes it. */
#ifndef NQ_REPORT_WATCH_H
#define NQ_REPORT_WATCH_H

#include "base/value.h"
#include "diagnose/watch/record.h"

/* Each returns a new reference, or NULL without memory. */
json_t *watch_document(const struct watch_record *record);
json_t *watch_document_socket(const struct watched_socket *socket);
json_t *watch_document_interval(const struct watch_interval *interval);

/* Of a socket or a process: its `comm`, or words for none. */
const char *watch_document_name(const json_t *row);

/* The figure for one stage in the object at `key`, such as "stages_ms". */
double watch_document_stage(const json_t *row, const char *key, enum wait_stage stage);

#endif
