/*
 * Counts the packets of a load connection that arrived twice because they were reordered. A
 * time-out resends what is only held up, so the duplicates that follow a silence are left out.
 */
#ifndef NQ_CLIENT_LOAD_DUPLICATES_H
#define NQ_CLIENT_LOAD_DUPLICATES_H

#include "net/socket.h"

/* Zeroed at first. */
struct duplicates {
    uint32_t counted, all;
    bool silent;      /* at the last look */
    int64_t until_ns; /* when the last resend of a time-out will have been seen */
};

/* Call ten times a second or more, with `all` the connection's duplicates so far. */
void duplicates_update(struct duplicates *duplicates, const struct tcp_info *info, bool upload,
                       uint32_t all, int64_t now_ns);

#endif
