/* Clients' connections, on the threads that serve them. */
#ifndef NQ_SERVER_PEER_H
#define NQ_SERVER_PEER_H

#include "http/conn.h"
#include "http/h3/listener.h"
#include "server/gate.h"
#include "server/hello.h"
#include "server/routes.h"

/* What a connection did. */
struct peer_summary {
    int64_t lasted_ns, handshake_cpu_ns;
    uint64_t requests, sent_bytes, received_bytes;
    bool abandoned_handshake; /* after the server had answered its hello */
    char ending[96];
};

/* The main thread makes it, and uses the fields up to `thread`. The rest are that thread's. */
struct peer {
    struct seat seat;
    union address address;
    bool quic;
    atomic_int holders;
    struct peer_thread *thread;

    struct http_conn *conn; /* NULL once it has closed */
    struct event *timer;
    struct visit visit;
    int64_t last_call_ns;       /* when it is cut off, having been asked to go; or 0 */
    int64_t in_flight_ns;       /* a few round trips: what was sent may still be on its way */
    uint64_t finished_requests; /* as of the last time that none was open */
    struct hello_check hello;
    struct peer_summary summary;
    LIST_ENTRY(peer) siblings;
};

/* The body of a letter about a peer. */
struct peer_note {
    struct peer *peer;
    const char *why;
};

/* Its owner fills in the fields up to `context`, and leaves the rest zero. */
struct peer_thread {
    struct site *site;
    struct loop *main_loop;
    loop_handler *on_end; /* on main_loop, with a note, once for every connection adopted */
    void *context;

    struct loop *loop;
    LIST_HEAD(peers, peer) peers;
};

int peer_thread_start(struct peer_thread *thread, struct error *err);

/* Held by the caller, until peer_release. NULL without memory. */
struct peer *peer_create(const union address *address);
void peer_release(struct peer *peer); /* takes NULL */

/* Hands a connection to the thread, which takes over `fd` and `ssl`. `opening` is NULL for TCP. */
void peer_thread_adopt(struct peer_thread *thread, struct peer *peer, int fd, SSL *ssl,
                       const struct quic_opening *opening);

/* Hands it another packet that came to the QUIC listener. */
void peer_pass_on(struct peer *peer, const struct quic_opening *opening);

/* Has its thread close it; or drain it, if it has just become busy. `why` is a constant. */
void peer_evict(struct peer *peer, const char *why);

/* Asks every client to go. A connection ends with its last stream, or after the drain time. */
void peer_thread_drain(struct peer_thread *thread);

/* Closes its connections, and waits for it. */
void peer_thread_stop(struct peer_thread *thread);

#endif
