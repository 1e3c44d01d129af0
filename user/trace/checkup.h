/* What this machine can trace, and how to get the rest. Nothing is sent or changed. */
#ifndef NQ_TRACE_CHECKUP_H
#define NQ_TRACE_CHECKUP_H

#include "net/address.h"

#define CHECKUP_MAX_ITEMS 16

struct checkup_item {
    const char *name;
    char found[200];
    char fix[300]; /* empty when there is no gap */
};

struct checkup {
    struct checkup_item items[CHECKUP_MAX_ITEMS];
    size_t count;
    const char *source; /* what --trace auto would use */
};

/* The route is the one to `destination`, or with NULL the default one. */
void checkup_run(struct checkup *checkup, const union address *destination);

#endif
