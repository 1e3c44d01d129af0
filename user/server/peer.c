#include "server/peer.h"

#include <unistd.h>

#include "net/socket.h"
#include "server/routes.h"

#define MAX_STREAMS 100

struct arrival {
    int fd;
    SSL *ssl;
    union address address;
};

static struct h2_stream *on_request(struct h2_conn *conn)
{
    return routes_new_request(conn->setup.owner);
}

static void on_close(struct h2_conn *conn, UNUSED const struct error *err)
{
    struct peer *peer = conn->setup.owner;
    LIST_REMOVE(peer, siblings);
    free(peer);
}

static void turn_away(const struct arrival *arrival)
{
    SSL_free(arrival->ssl);
    close(arrival->fd);
}

static void do_adopt(void *context, const void *body)
{
    static const struct h2_conn_ops ops = {.on_request = on_request, .on_close = on_close};
    struct peer_thread *thread = context;
    const struct server_options *options = thread->site->options;
    const struct arrival *arrival = body;
    struct error err;
    struct peer *peer = malloc(sizeof(*peer));
    if (!peer) {
        turn_away(arrival);
        return;
    }
    struct h2_setup setup = {.loop = thread->loop,
                             .ops = &ops,
                             .owner = peer,
                             .lowat = options->lowat,
                             .max_streams = MAX_STREAMS};
    socket_restore_cc(arrival->fd, options->cc);
    *peer = (struct peer){.thread = thread,
                          .conn = h2_create(&setup, arrival->fd, arrival->ssl, &err),
                          .address = arrival->address};
    if (!peer->conn) {
        free(peer);
        return;
    }
    LIST_INSERT_HEAD(&thread->peers, peer, siblings);
    h2_accept(peer->conn);
}

void peer_thread_adopt(struct peer_thread *thread, int fd, SSL *ssl, const union address *address)
{
    struct arrival arrival = {fd, ssl, *address};
    if (!loop_post(thread->loop, do_adopt, thread, &arrival, sizeof(arrival)))
        turn_away(&arrival);
}

int peer_thread_start(struct peer_thread *thread, const struct site *site, struct error *err)
{
    *thread = (struct peer_thread){.site = site, .loop = loop_create(err)};
    if (thread->loop && loop_start(thread->loop, "nqtrace-serve", err) == 0)
        return 0;
    loop_destroy(thread->loop);
    return -1;
}

static void do_stop(void *context, UNUSED const void *body)
{
    struct peer_thread *thread = context;
    while (!LIST_EMPTY(&thread->peers))
        h2_close(LIST_FIRST(&thread->peers)->conn);
    loop_stop(thread->loop);
}

void peer_thread_stop(struct peer_thread *thread)
{
    loop_post(thread->loop, do_stop, thread, NULL, 0);
    loop_join(thread->loop);
    loop_destroy(thread->loop);
}
