/* Checks what the user chose, and puts it in the hooks' terms. */
#ifndef NQ_WATCH_FILTER_H
#define NQ_WATCH_FILTER_H

#include "diagnose/watch/record.h"
#include "watch/hooks.h"

/* A process or a cgroup that does not exist is an ERROR_USAGE. */
int filter_make(struct watch_filter *filter, const struct watch_options *options,
                struct error *err);

/* Whether one of the processes that it names still runs. */
bool filter_has_living_pid(const struct watch_filter *filter);

#endif
