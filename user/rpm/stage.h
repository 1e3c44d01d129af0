/* The places in which a probe can wait, and whose they are. */
#ifndef NQ_RPM_STAGE_H
#define NQ_RPM_STAGE_H

#include "base/base.h"

enum stage {
    STAGE_CLIENT_APP,
    STAGE_SEND_BUFFER,
    STAGE_QDISC,
    STAGE_NETWORK,
    STAGE_LOSS_RECOVERY,
    STAGE_SERVER,
    STAGE_RECEIVE_BUFFER,
    STAGE_COUNT,
};

enum owner {
    OWNER_NONE,
    OWNER_CLIENT,
    OWNER_NETWORK,
    OWNER_SERVER,
    OWNER_COUNT
};

/* In CSS's notation, for a light page and a dark one. `dark` is NULL if they are alike. */
struct colour {
    const char *light, *dark;
};

struct stage_info {
    const char *key;   /* in results */
    const char *label; /* for people */
    enum owner owner;
    struct colour colour;
    bool white_text; /* on that colour */
};

extern const struct stage_info stage_info[STAGE_COUNT];

struct owner_info {
    const char *key, *label;
    struct colour colour;
};

extern const struct owner_info owner_info[OWNER_COUNT];

const char *owner_name(enum owner owner);

#endif
