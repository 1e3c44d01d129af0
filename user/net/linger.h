/*
 * Sockets that have shut down, kept until the other end has too. Closing one earlier would
 * answer the peer's last message with a reset.
 */
#ifndef NQ_NET_LINGER_H
#define NQ_NET_LINGER_H

#include <event2/event.h>

#define LINGER_MOST_SOCKETS 64

struct lingerer {
    struct event *event; /* NULL when the place is free */
    size_t read_bytes;
};

/* Zeroed at first. When it is full, the oldest goes. */
struct linger_set {
    struct lingerer places[LINGER_MOST_SOCKETS];
    size_t added;
};

/* Takes over `fd`, and ends its sending side. */
void linger_add(struct linger_set *set, struct event_base *base, int fd);

/* For a loop that is ending: `to` takes over its sockets. */
void linger_pass_on(struct linger_set *from, struct linger_set *to, struct event_base *base);

/* First gives their last messages up to a quarter of a second to arrive. */
void linger_close_all(struct linger_set *set);

/* The same, but those that are still sending then are reset. */
void linger_silence_all(struct linger_set *set);

#endif
