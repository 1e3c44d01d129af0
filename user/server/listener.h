/* A listening TCP socket. */
#ifndef NQ_SERVER_LISTENER_H
#define NQ_SERVER_LISTENER_H

#include "net/address.h"
#include "net/loop.h"

/* Its owner fills in the fields up to `context`, and leaves the rest zero. */
struct listener {
    void (*on_accept)(void *context, int fd, const union address *peer); /* takes over `fd` */
    void (*on_pause)(void *context); /* descriptors or memory ran out; may be NULL */
    void *context;

    union address address; /* with the port that the kernel chose for 0 */
    struct event *ready, *resume;
};

/* The IPv6 wildcard takes IPv4 too unless `v6_only`. Accepted sockets inherit `cc`. */
int listener_open(struct listener *listener, struct loop *loop, const union address *address,
                  bool v6_only, const char *cc, struct error *err);

/* Safe on one that is not open. */
void listener_close(struct listener *listener);

/* "ADDR:PORT", "[V6]:PORT", an address alone, or ":PORT" and "PORT" for every address. */
int listener_parse(union address *address, const char *text, uint16_t default_port,
                   struct error *err);

/* Every address: of IPv6 and IPv4, or of IPv4 on a machine without IPv6. */
union address listener_wildcard(uint16_t port);

#endif
