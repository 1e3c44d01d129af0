/*
 * Why one idle round trip is longer than another. One test cannot tell distance from a queue that
 * others keep full; two can, since the same routers are as far apart as they were.
 */
#ifndef NQ_REPORT_IDLE_GROWTH_H
#define NQ_REPORT_IDLE_GROWTH_H

#include "report/idle/path.h"

enum growth_kind {
    GROWTH_NONE,
    GROWTH_FIRST_LINK,
    GROWTH_OWN_LINE,
    GROWTH_BEYOND_LINE,
    GROWTH_OTHER_PATH,
    GROWTH_PASSING, /* with no link, and some round trips were as quick as ever */
    GROWTH_UNPLACED,
    GROWTH_KINDS,
};

/* NULL for GROWTH_NONE. */
extern const char *const growth_kind_names[GROWTH_KINDS];

struct growth {
    const struct idle_path *low, *high;
    enum growth_kind kind;
    double ms;
    struct hop_range hop_range; /* `to` is 0 if the kind names no link */
    double link_ms;
};

/* GROWTH_NONE unless `high` is longer by more than noise, and by `least_ms`. It points to both. */
struct growth growth_between(const struct idle_path *low, const struct idle_path *high,
                             double least_ms);

/* Adds `kind` and `link`, as value_with does. */
json_t *growth_enter(json_t *object, const struct growth *growth);

/* Appends where the delay is, and what it is. Each sentence follows a space. */
void growth_explain(char *text, size_t size, const struct growth *growth);

/* The same for what to do about it. */
void growth_advise(char *text, size_t size, const struct growth *growth);

#endif
