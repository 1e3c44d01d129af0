#include "client/link.h"

#include "client/reach/locate.h"

static void on_deadline(UNUSED int fd, UNUSED short what, void *context)
{
    static const char *const steps[] = {"TCP handshake", "proxy's answer", "TLS handshake",
                                        "server's answer", "close"};
    struct link *link = context;
    struct error err;
    error_set(&err, ERROR_TIMEOUT, "gave up on the %s after %g s",
              http_uses_kernel_tcp(link->conn) ? steps[link->conn->state] : "QUIC handshake",
              ns_to_s(link->patience_ns));
    http_fail(link->conn, &err);
}

int link_open(struct link *link, struct session *session, struct loop *loop, enum config_url which,
              const struct http_conn_ops *ops, int64_t patience_ns, struct error *err)
{
    *link = (struct link){
        .session = session, .url = &session->config.urls[which], .patience_ns = patience_ns};
    lowat_init(&link->servers, (struct lowat){.mode = LOWAT_AUTO});
    union address peer = locate_address(session, link->url);
    struct tunnel tunnel = session->tunnel;
    tunnel.port = session->connect_to.port ?: link->url->port;
    struct http_setup setup = {
        .loop = loop,
        .ops = ops,
        .owner = link,
        .version = session->http,
        .reset_on_close = which == CONFIG_LARGE,
        /* Its reports show that the other end is nqtrace itself, and no proxy. */
        .wide_window = which == CONFIG_LARGE && session->asks_server,
        .tunnel = session_has_proxy(session) ? &tunnel : NULL,
        .latest_rtt_ns = &session->latest_rtt_ns,
        .follows = session->options->trace.mode != TRACE_OFF,
    };
    if (!(link->conn = session_connection(session, setup, link->url, peer.any.sa_family, err)))
        return -1;
    int fd = link->conn->wire.fd;
    link->deadline = evtimer_new(loop->base, on_deadline, link);
    link->trace = link->deadline ? trace_attach(session->tracer, fd, which == CONFIG_LARGE) : NULL;
    if (!link->trace) {
        timer_free(link->deadline);
        http_discard(link->conn);
        return error_no_memory(err);
    }
    timer_set(link->deadline, patience_ns);
    http_connect(link->conn, &peer);
    return 0;
}

void link_established(struct link *link)
{
    evtimer_del(link->deadline);
}

struct socket_facts link_finish(struct link *link)
{
    struct tcp_info info = http_info(link->conn);
    struct socket_facts facts = trace_facts(link->trace, &info);
    http_get_cc(link->conn, facts.cc);
    facts.ecn.requested &= http_uses_kernel_tcp(link->conn);
    link_on_traffic(link->conn);
    trace_detach(link->trace);
    timer_free(link->deadline);
    return facts;
}

void link_on_connected(struct http_conn *conn)
{
    struct link *link = conn->setup.owner;
    socket_restore_cc(conn->wire.fd, link->session->socket.cc);
    conn->wire.stamped = trace_connected(link->trace);
}

void link_on_wake(struct http_conn *conn)
{
    trace_wake(((struct link *)conn->setup.owner)->trace);
}

void link_on_read(struct http_conn *conn)
{
    trace_read(((struct link *)conn->setup.owner)->trace, &conn->wire.last_read);
}

void link_on_traffic(struct http_conn *conn)
{
    struct link *link = conn->setup.owner;
    uint64_t bytes = conn->wire.handed + conn->wire.last_read.to;
    atomic_fetch_add_explicit(&link->session->traffic_bytes, bytes - link->counted_bytes,
                              memory_order_relaxed);
    link->counted_bytes = bytes;
}
