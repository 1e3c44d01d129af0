/* --events: JSON Lines on standard output. A thread writes them, so a slow reader delays nothing.
 */
#ifndef NQ_CLI_EVENTS_H
#define NQ_CLI_EVENTS_H

#include <jansson.h>

#include "diagnose/observer.h"
#include "net/loop.h"

/* Past this much unread, events are dropped, and a "dropped" event says how many. */
#define EVENTS_MAX_BACKLOG (16 << 20)

struct events;

/* Refuses --events with --json. */
int events_check(bool events, bool json, struct error *err);

struct events *events_start(struct error *err);

/* Once nobody reads standard output, `loop` catches SIGPIPE. Give the result to loop_unwatch. */
struct event *events_watch_hangup(struct loop *loop);

/* Makes the events of a test. */
const struct observer *events_observer(const struct events *events);

/* Any other event. Takes over `fields`. */
void events_put(struct events *events, const char *name, json_t *fields);

/*
 * Writes the last event unless `result` is NULL, waits for the reader, and frees the stream.
 * A reader that has gone, as `head` does, is no error.
 */
int events_finish(struct events *events, json_t *result, struct error *err);

#endif
