/*
 * A server's QUIC listener. It keeps no state, and sends less than it was sent, until a client has
 * answered a Retry and so shown that the address is its own (RFC 9000 section 8.1). Then the
 * connection gets a socket of its own, as an accepted TCP one has.
 */
#ifndef NQ_HTTP_H3_LISTENER_H
#define NQ_HTTP_H3_LISTENER_H

#include "net/address.h"
#include "net/loop.h"

#define QUIC_LISTENER_MAX_PACKET 1500

/* An Initial packet with a valid token. */
struct quic_opening {
    /* `first_id` is the connection ID from before the Retry. */
    uint8_t packet[QUIC_LISTENER_MAX_PACKET], first_id[20];
    size_t length, first_id_length;
};

/* Its owner fills in the fields up to `context`, and leaves the rest zero. */
struct quic_listener {
    /* True if that client has a connection, which has been given the packet. */
    bool (*passes_on)(void *context, const union address *peer, const struct quic_opening *opening);
    /* Takes over `fd`. */
    void (*on_accept)(void *context, int fd, const union address *peer,
                      const struct quic_opening *opening);
    void (*on_pause)(void *context); /* descriptors or memory ran out */
    void *context;

    uint16_t port;
    uint8_t secret[32];
    struct event *ready;
    int64_t paused_until_ns;
};

/* The IPv6 wildcard takes IPv4 too unless `v6_only`. */
int quic_listener_open(struct quic_listener *listener, struct loop *loop,
                       const union address *address, bool v6_only, struct error *err);

/* Safe on one that is not open. */
void quic_listener_close(struct quic_listener *listener);

/* Tells an accepted client that there is no room for it. */
void quic_listener_refuse(int fd, const struct quic_opening *opening);

#endif
