/* Live news of a run, for a progress line or an event stream. */
#ifndef NQ_CORE_OBSERVER_H
#define NQ_CORE_OBSERVER_H

#include "core/record.h"

/* Any may be NULL. None may block. The news concerns the run's last phase. */
struct observer {
    void (*on_step)(void *context, const char *step); /* a step of the set-up has begun */
    void (*on_interval)(void *context, const struct run_record *run);
    void (*on_probe)(void *context, const struct run_record *run, const struct probe *probe);
    void (*on_sample)(void *context, const struct run_record *run,
                      const struct socket_record *socket);
    void *context;
    const struct observer *next;
};

#define OBSERVE(first, news, ...)                                                            \
    for (const struct observer *observer_ = (first); observer_; observer_ = observer_->next) \
        if (observer_->news)                                                                 \
    observer_->news(observer_->context, __VA_ARGS__)

#endif
