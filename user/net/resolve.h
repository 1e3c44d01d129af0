/* Name lookup with a deadline. */
#ifndef NQ_NET_RESOLVE_H
#define NQ_NET_RESOLVE_H

#include "net/address.h"
#include "net/loop.h"

#define RESOLVE_MAX_ADDRESSES 16

struct address_list {
    union address items[RESOLVE_MAX_ADDRESSES];
    size_t count;
};

/*
 * Looks up `host` for `family` (or AF_UNSPEC) while `loop` runs. The addresses come in the
 * order to try them: the system's preference, with the families taking turns (RFC 8305).
 */
int resolve(struct loop *loop, const char *host, int family, int64_t timeout_ns,
            struct address_list *list, struct error *err);

#endif
