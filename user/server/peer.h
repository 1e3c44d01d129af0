/* Clients' connections, on the threads that serve them. */
#ifndef NQ_SERVER_PEER_H
#define NQ_SERVER_PEER_H

#include "net/h2.h"
#include "server/site.h"

struct peer {
    struct peer_thread *thread;
    struct h2_conn *conn;
    union address address;
    LIST_ENTRY(peer) siblings;
};

struct peer_thread {
    const struct site *site;
    struct loop *loop;
    LIST_HEAD(peers, peer) peers;
};

int peer_thread_start(struct peer_thread *thread, const struct site *site, struct error *err);

/* Hands a connection to the thread, which takes over `fd` and `ssl`. */
void peer_thread_adopt(struct peer_thread *thread, int fd, SSL *ssl, const union address *address);

/* Closes its connections, and waits for it. */
void peer_thread_stop(struct peer_thread *thread);

#endif
