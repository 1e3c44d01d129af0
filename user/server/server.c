/* The main thread: it accepts, deals connections out to the others, and handles signals. */
#include "server/server.h"

#include <inttypes.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

#include "discover/announce.h"
#include "http/h3/h3.h"
#include "net/clock.h"
#include "net/socket.h"
#include "net/tls/certificate.h"
#include "net/tls/tls.h"
#include "server/listener.h"
#include "server/peer.h"
#include "server/rate_limiter.h"

/* Standard streams, listeners, scrapes, certificate files, the tracer, and a few for each loop. */
#define SPARE_DESCRIPTORS(threads) (64 + LOOP_DESCRIPTORS * (threads))
/* With fewer it could not start, or would have none left for a client. */
#define LEAST_DESCRIPTORS(threads, listeners) \
    (int)(28 + LOOP_DESCRIPTORS * (threads) + 2 * (listeners))

struct server {
    struct site site;
    struct loop *loop;
    SSL_CTX *tls;
    struct listener listeners[SERVER_MAX_LISTENERS];
    struct quic_listener quic_listeners[SERVER_MAX_LISTENERS];
    struct peer_thread threads[SERVER_MAX_THREADS];
    size_t thread_count, next_thread;
    struct gate gate;
    struct rate_limiter rate_limiter;
    struct announcer *announcer;
    int stop_signal;
    bool draining;
};

static void log_connection(const struct server *server, const union address *address,
                           const struct peer_summary *summary, const char *ending)
{
    if (server->site.options->log_connections)
        site_log(&server->site,
                 "client=%s seconds=%.3f requests=%" PRIu64 " sent=%" PRIu64 " received=%" PRIu64
                 " end=%s",
                 address_format(address).text, ns_to_s(summary->lasted_ns), summary->requests,
                 summary->sent_bytes, summary->received_bytes, ending);
}

static void refuse(struct server *server, int fd, const union address *address,
                   const struct quic_opening *opening, enum counter counter)
{
    metrics_add(&server->site.metrics, counter, 1);
    log_connection(server, address, &(struct peer_summary){0},
                   counter == COUNT_REFUSED_FULL          ? "refused: --max-connections"
                   : counter == COUNT_REFUSED_CLIENT_FULL ? "refused: --max-per-client"
                                                          : "refused: abandoned handshakes");
    if (opening)
        quic_listener_refuse(fd, opening);
    close(fd);
}

static void evict(struct server *server, struct seat *seat, bool client_full)
{
    metrics_add(&server->site.metrics, client_full ? COUNT_EVICTED_CLIENT_FULL : COUNT_EVICTED_FULL,
                1);
    peer_evict(CONTAINER_OF(seat, struct peer, seat),
               client_full ? "gave way: --max-per-client" : "gave way: --max-connections");
}

/* `opening` is NULL for TCP. */
static void admit(void *context, int fd, const union address *address,
                  const struct quic_opening *opening)
{
    struct server *server = context;
    if (rate_limiter_blocks(&server->rate_limiter, address, clock_now_ns())) {
        refuse(server, fd, address, opening, COUNT_REFUSED_ABANDONED);
        return;
    }
    struct peer *peer = peer_create(address);
    struct gate_answer answer = {.limit = GATE_FULL};
    SSL *ssl = NULL;
    if (peer)
        answer = gate_enter(&server->gate, &peer->seat, address, clock_now_ns());
    if (answer.evicted)
        evict(server, answer.evicted, answer.limit == GATE_CLIENT_FULL);
    if (answer.admitted && server->tls && !(ssl = SSL_new(server->tls))) {
        gate_leave(&server->gate, &peer->seat);
        answer.admitted = false;
    }
    if (!answer.admitted) {
        peer_release(peer);
        refuse(server, fd, address, opening,
               answer.limit == GATE_CLIENT_FULL ? COUNT_REFUSED_CLIENT_FULL : COUNT_REFUSED_FULL);
        return;
    }
    metrics_add(&server->site.metrics, COUNT_ACCEPTED, 1);
    metrics_add(&server->site.metrics, COUNT_OPEN, 1);
    peer_thread_adopt(&server->threads[server->next_thread++ % server->thread_count], peer, fd, ssl,
                      opening);
}

static void on_accept(void *context, int fd, const union address *address)
{
    admit(context, fd, address, NULL);
}

static bool passes_on(void *context, const union address *address,
                      const struct quic_opening *opening)
{
    struct seat *seat;
    LIST_FOREACH (seat, &((struct server *)context)->gate.seats, of_all) {
        struct peer *peer = CONTAINER_OF(seat, struct peer, seat);
        if (!peer->quic || memcmp(&peer->address, address, address_size(address)) != 0)
            continue;
        peer_pass_on(peer, opening);
        return true;
    }
    return false;
}

static void on_end(void *context, const void *body)
{
    struct server *server = context;
    struct peer *peer = ((const struct peer_note *)body)->peer;
    gate_leave(&server->gate, &peer->seat);
    if (peer->summary.abandoned_handshake)
        rate_limiter_add(&server->rate_limiter, &peer->address, peer->summary.handshake_cpu_ns,
                         clock_now_ns());
    metrics_add(&server->site.metrics, COUNT_OPEN, -1);
    log_connection(server, &peer->address, &peer->summary, peer->summary.ending);
    peer_release(peer);
}

static void on_pause(void *context)
{
    struct server *server = context;
    if (!server->site.metrics.counters[COUNT_ACCEPT_PAUSES])
        site_log(&server->site,
                 "out of file descriptors or memory: new connections wait until some close");
    metrics_add(&server->site.metrics, COUNT_ACCEPT_PAUSES, 1);
}

static int load_certificate(struct server *server, struct error *err)
{
    const struct site *site = &server->site;
    SSL_CTX *tls = tls_server_context(site->options->cert_path, site->options->key_path,
                                      *site->public_name.host ? site->public_name.host : NULL, err);
    if (!tls || (site->options->http3 && h3_share_certificate(tls, err))) {
        SSL_CTX_free(tls);
        return -1;
    }
    SSL_CTX_free(server->tls);
    server->tls = tls;
    site_log(site, "%s certificate, SHA-256 fingerprint %s",
             site->options->cert_path ? "loaded the" : "made a self-signed",
             certificate_fingerprint(tls).text);
    return 0;
}

/* Open connections keep the certificate that they began with. */
static void reload(struct server *server)
{
    struct error err;
    if (!server->site.options->cert_path) {
        site_log(&server->site, "there is no --cert to reload");
        return;
    }
    bool failed = load_certificate(server, &err);
    metrics_add(&server->site.metrics, failed ? COUNT_FAILED_RELOADS : COUNT_RELOADS, 1);
    if (failed)
        site_log(&server->site, "keeping the old certificate: %s", err.message);
}

static void close_listeners(struct server *server)
{
    announce_stop(server->announcer);
    server->announcer = NULL;
    for (size_t i = 0; i < SERVER_MAX_LISTENERS; i++) {
        listener_close(&server->listeners[i]);
        quic_listener_close(&server->quic_listeners[i]);
    }
}

/* A second SIGTERM, like SIGINT, does not wait. */
static void on_signal(void *context, int signal)
{
    struct server *server = context;
    if (signal == SIGHUP) {
        reload(server);
        return;
    }
    server->draining = signal == SIGTERM && !server->stop_signal;
    server->stop_signal = signal;
    if (!server->draining)
        return;
    close_listeners(server);
    site_log(&server->site, "draining %d connections", server->gate.open);
    for (size_t i = 0; i < server->thread_count; i++)
        peer_thread_drain(&server->threads[i]);
}

/* An IPv6 wildcard takes IPv4 too, unless that is listened for separately. */
static bool has_ipv4_twin(const struct server_options *options, const union address *address)
{
    for (size_t i = 0; i < options->listen_count; i++)
        if (options->listen[i].any.sa_family == AF_INET &&
            address_port(&options->listen[i]) == address_port(address))
            return true;
    return false;
}

static int announce(struct server *server, struct error *err)
{
    const union address *first = &server->listeners[0].address;
    bool both = first->any.sa_family == AF_INET6 && IN6_IS_ADDR_UNSPECIFIED(&first->v6.sin6_addr);
    server->announcer = announce_start(both ? AF_UNSPEC : first->any.sa_family, address_port(first),
                                       server->site.options->no_tls, err);
    return server->announcer ? 0 : error_wrap(err, "cannot announce the server");
}

static int open_tracer(struct site *site, struct error *err)
{
    struct error note = {0}, failure = {0};
    site->tracer = serving_open(site->options->trace, &note, &failure);
    if (failure.kind) {
        *err = failure;
        return -1;
    }
    if (note.kind)
        site_log(site, "%s: %s", site->tracer ? "not using eBPF" : "not tracing", note.message);
    return 0;
}

static int open_listeners(struct server *server, struct error *err)
{
    const struct server_options *options = server->site.options;
    union address every = listener_wildcard(SERVER_DEFAULT_PORT);
    size_t count = MAX(options->listen_count, 1);
    for (size_t i = 0; i < count; i++) {
        const union address *address = options->listen_count ? &options->listen[i] : &every;
        server->listeners[i] =
            (struct listener){.on_accept = on_accept, .on_pause = on_pause, .context = server};
        if (listener_open(&server->listeners[i], server->loop, address,
                          has_ipv4_twin(options, address), options->cc, err))
            return -1;
        server->quic_listeners[i] = (struct quic_listener){
            .passes_on = passes_on, .on_accept = admit, .on_pause = on_pause, .context = server};
        if (options->http3 &&
            quic_listener_open(&server->quic_listeners[i], server->loop,
                               &server->listeners[i].address, has_ipv4_twin(options, address), err))
            return -1;
    }
    if (options->announce && announce(server, err))
        return -1;
    if (options->metrics.any.sa_family) {
        if (metrics_listen(&server->site.metrics, server->loop, &options->metrics, err))
            return -1;
        site_log(&server->site, "metrics at http://%s/metrics",
                 address_format(&server->site.metrics.listener.address).text);
    }
    if (server->site.tracer)
        site_log(&server->site, "tracing with %s for clients that ask",
                 serving_has_ebpf(server->site.tracer) ? "eBPF" : "socket timestamps");
    if (options->http3)
        site_log(&server->site, "HTTP/3 on UDP too, by %s", h3_library());
    for (size_t i = 0; i < count; i++)
        site_log(&server->site, "listening on %s",
                 address_format(&server->listeners[i].address).text);
    return 0;
}

static int start(struct server *server, const struct server_options *options, struct error *err)
{
    if (options->http3 && options->no_tls)
        return error_set(err, ERROR_USAGE, "--http3 needs TLS, which --no-tls turns off");
    if (options->http3 && h3_check(options->cc, err))
        return -1;
    size_t threads = (size_t)(options->threads ?: MIN(loop_cores(), SERVER_MAX_THREADS));
    uint64_t descriptors = socket_raise_limit();
    if (socket_check_spare(LEAST_DESCRIPTORS(threads, options->listen_count), err))
        return -1;
    if (site_init(&server->site, options, err) || !(server->loop = loop_create(LOOP_COARSE, err)))
        return -1;
    server->site.mbm.ports_taken = options->http3;
    server->loop->on_signal = on_signal;
    server->loop->signal_context = server;
    server->gate =
        (struct gate){.most = options->max_connections, .most_a_client = options->max_per_client};
    if (loop_catch_signals(server->loop, err) ||
        (!options->no_tls && load_certificate(server, err)) || open_tracer(&server->site, err))
        return -1;
    if (descriptors < (uint64_t)options->max_connections + SPARE_DESCRIPTORS(threads))
        site_log(&server->site,
                 "only %" PRIu64
                 " files may be open, too few for --max-connections %d (raise ulimit -n)",
                 descriptors, options->max_connections);
    for (; server->thread_count < threads; server->thread_count++) {
        struct peer_thread *thread = &server->threads[server->thread_count];
        *thread = (struct peer_thread){
            .site = &server->site, .main_loop = server->loop, .on_end = on_end, .context = server};
        if (peer_thread_start(thread, err))
            return -1;
    }
    return open_listeners(server, err);
}

static void stop(struct server *server)
{
    close_listeners(server);
    metrics_close(&server->site.metrics);
    for (size_t i = 0; i < server->thread_count; i++)
        peer_thread_stop(&server->threads[i]);
    if (server->loop)
        loop_deliver(server->loop);
    serving_close(server->site.tracer);
    SSL_CTX_free(server->tls);
    loop_destroy(server->loop);
}

int server_run(const struct server_options *options, struct error *err)
{
    struct server server = {0};
    int status = start(&server, options, err);
    if (status == 0 && options->on_ready)
        options->on_ready(options->context);
    while (status == 0 && (!server.stop_signal || (server.draining && server.gate.open)))
        loop_step(server.loop);
    stop(&server);
    return status ?: server.stop_signal;
}
