/* What a watch was asked for, and all that came of it. */
#ifndef NQ_DIAGNOSE_WATCH_RECORD_H
#define NQ_DIAGNOSE_WATCH_RECORD_H

#include "base/error.h"
#include "diagnose/watch/interval.h"
#include "diagnose/watch/totals.h"

#define WATCH_CHOICES 16

struct watch_choices {
    int items[WATCH_CHOICES];
    size_t count;
};

/* A socket must pass each kind of filter that is given. */
struct watch_options {
    struct watch_choices pids, ports;
    const char *cgroup;
    char **command;      /* ends with NULL; or NULL */
    int64_t duration_ns; /* or 0 */
    int most_followed, most_listed;
};

struct watch_record {
    const struct watch_options *options;
    bool started;
    double started_unix_s, duration_s;
    struct watch_totals totals;
    double unfollowed; /* sockets for which there was no room */
    double lost;       /* sockets whose statistics did not reach us */
    double missed_runs;
    bool late_writes; /* no hook sees a write itself */

    int command_status;  /* as a shell gives it */
    bool command_failed; /* to start */
    bool command_ran_as_root, command_left_children;
    struct error error;
};

/* Any may be NULL. */
struct watch_observer {
    void (*on_start)(void *context);
    void (*on_interval)(void *context, const struct watch_interval *interval);
    void (*on_closed)(void *context, const struct watched_socket *socket);
    void *context;
};

#endif
