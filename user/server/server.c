/* The main thread: it accepts, deals connections out to the others, and handles signals. */
#include "server/server.h"

#include <signal.h>
#include <unistd.h>

#include "net/certificate.h"
#include "net/socket.h"
#include "net/tls.h"
#include "server/listener.h"
#include "server/peer.h"

const struct server_options server_default_options = {0};

struct server {
    struct site site;
    struct loop *loop;
    SSL_CTX *tls;
    struct listener listeners[SERVER_MAX_LISTENERS];
    struct peer_thread threads[SERVER_MAX_THREADS];
    size_t thread_count, next_thread;
    int stop_signal;
};

static void on_accept(void *context, int fd, const union address *address)
{
    struct server *server = context;
    SSL *ssl = server->tls ? SSL_new(server->tls) : NULL;
    if (server->tls && !ssl)
        close(fd);
    else
        peer_thread_adopt(&server->threads[server->next_thread++ % server->thread_count], fd, ssl,
                          address);
}

static int load_certificate(struct server *server, struct error *err)
{
    const struct site *site = &server->site;
    SSL_CTX *tls = tls_server_context(site->options->cert_path, site->options->key_path,
                                      *site->public_name.host ? site->public_name.host : NULL, err);
    if (!tls)
        return -1;
    SSL_CTX_free(server->tls);
    server->tls = tls;
    site_log(site, "%s certificate, SHA-256 fingerprint %s",
             site->options->cert_path ? "loaded the" : "made a self-signed",
             certificate_fingerprint(tls).text);
    return 0;
}

static void on_signal(void *context, int signal)
{
    struct server *server = context;
    if (signal != SIGHUP)
        server->stop_signal = signal;
}

static int open_listeners(struct server *server, struct error *err)
{
    const struct server_options *options = server->site.options;
    union address every = listener_wildcard(SERVER_DEFAULT_PORT);
    size_t count = MAX(options->listen_count, 1);
    bool has_v4 = false;
    for (size_t i = 0; i < options->listen_count; i++)
        has_v4 |= options->listen[i].any.sa_family == AF_INET;
    for (size_t i = 0; i < count; i++) {
        server->listeners[i] = (struct listener){.on_accept = on_accept, .context = server};
        if (listener_open(&server->listeners[i], server->loop,
                          options->listen_count ? &options->listen[i] : &every, has_v4, options->cc,
                          err))
            return -1;
    }
    for (size_t i = 0; i < count; i++)
        site_log(&server->site, "listening on %s",
                 address_format(&server->listeners[i].address).text);
    return 0;
}

static int start(struct server *server, const struct server_options *options, struct error *err)
{
    if (site_init(&server->site, options, err) || !(server->loop = loop_create(err)))
        return -1;
    server->loop->on_signal = on_signal;
    server->loop->signal_context = server;
    socket_raise_limit();
    if (loop_catch_signals(server->loop, err) ||
        (!options->no_tls && load_certificate(server, err)))
        return -1;
    size_t threads = (size_t)(options->threads ?: MIN(loop_cores(), SERVER_MAX_THREADS));
    for (; server->thread_count < threads; server->thread_count++)
        if (peer_thread_start(&server->threads[server->thread_count], &server->site, err))
            return -1;
    return open_listeners(server, err);
}

static void stop(struct server *server)
{
    for (size_t i = 0; i < SERVER_MAX_LISTENERS; i++)
        listener_close(&server->listeners[i]);
    for (size_t i = 0; i < server->thread_count; i++)
        peer_thread_stop(&server->threads[i]);
    SSL_CTX_free(server->tls);
    loop_destroy(server->loop);
}

int server_run(const struct server_options *options, struct error *err)
{
    struct server server = {0};
    int status = start(&server, options, err);
    if (status == 0 && options->on_ready)
        options->on_ready(options->context);
    while (status == 0 && !server.stop_signal)
        loop_step(server.loop);
    stop(&server);
    return status ?: server.stop_signal;
}
