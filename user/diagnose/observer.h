/* Live news of a run, for a progress line or an event stream. */
#ifndef NQ_DIAGNOSE_OBSERVER_H
#define NQ_DIAGNOSE_OBSERVER_H

#include "diagnose/record.h"

/* Any may be NULL. None may block. The news concerns the run's last phase. */
struct observer {
    void (*on_step)(void *context, const char *step); /* a step of the set-up has begun */
    void (*on_interval)(void *context, const struct run_record *run);
    void (*on_probe)(void *context, const struct run_record *run, const struct probe *probe);
    void (*on_sample)(void *context, const struct run_record *run,
                      const struct socket_record *socket);
    void (*on_server_sample)(void *context, const struct run_record *run,
                             const struct socket_record *socket);
    void *context;
};

#define OBSERVE(observer, news, ...) \
    ((observer)->news ? (observer)->news((observer)->context, __VA_ARGS__) : (void)0)

#endif
