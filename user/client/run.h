/* The responsiveness test, from a target to its record. */
#ifndef NQ_CLIENT_RUN_H
#define NQ_CLIENT_RUN_H

#include "client/options.h"
#include "diagnose/observer.h"
#include "net/loop.h"

extern const struct client_options client_default_options;

/*
 * Always fills `run`, with as much as was measured; run->error says why that is not all.
 * A signal that `loop` catches ends the test. Free the record with record_free.
 */
void client_run(const struct client_options *options, struct loop *loop,
                const struct observer *observer, struct run_record *run);

/* Goes as far as a test's first request. Sets `err` if a test would fail by then. */
void client_try(const struct client_options *options, struct loop *loop, struct error *err);

#endif
