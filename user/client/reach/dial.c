#include "client/reach/dial.h"

#include <errno.h>
#include <string.h>

#include "base/text.h"
#include "net/clock.h"
#include "net/resolve.h"

#define ATTEMPT_DELAY_NS (250 * NS_PER_MS)

struct race {
    struct address_list addresses;
    struct http_conn *attempts[RESOLVE_MAX_ADDRESSES];
    size_t started, running;
    bool news;
};

/* The first to connect wins, before any TLS is spent on the others. */
static void on_connected(struct http_conn *conn)
{
    struct dialled *dialled = conn->setup.owner;
    struct race *race = dialled->race;
    dialled->conn = conn;
    dialled->connected = true;
    for (size_t i = 0; i < race->started; i++) {
        if (race->attempts[i] == conn)
            dialled->address = race->addresses.items[i];
        else if (race->attempts[i])
            http_close(race->attempts[i]);
    }
}

static void on_ready(struct http_conn *conn)
{
    struct dialled *dialled = conn->setup.owner;
    dialled->race->news = true;
    dialled->version = conn->version;
    dialled->tls_version = conn->tls_version;
    dialled->cipher = conn->cipher;
}

static void on_close(struct http_conn *conn, const struct error *err)
{
    struct dialled *dialled = conn->setup.owner;
    struct race *race = dialled->race;
    if (dialled->conn == conn) {
        dialled->conn = NULL;
        dialled->reached = conn->securing_ns;
        /* A server of HTTP/1.1 may answer HTTP/2's first words by closing. */
        dialled->wrong_version = conn->wrong_version ||
                                 (err && !conn->wire.ssl && conn->ready_ns && !conn->peer_settled);
    }
    /* That this machine lacks one family says less than what happened over the other. */
    bool no_route = conn->wire.failure == ENETUNREACH || conn->wire.failure == EADDRNOTAVAIL;
    if (err && !(no_route && dialled->error.kind))
        dialled->error = *err;
    for (size_t i = 0; race && i < race->started; i++) {
        if (race->attempts[i] != conn)
            continue;
        race->attempts[i] = NULL;
        race->running--;
        race->news = true;
    }
}

static void start_next(struct dialled *dialled, const struct session *session,
                       const struct url *url)
{
    static const struct http_conn_ops ops = {
        .on_connected = on_connected, .on_ready = on_ready, .on_close = on_close};
    struct race *race = dialled->race;
    const union address *address = &race->addresses.items[race->started];
    struct http_setup setup = {.loop = session->loop,
                               .ops = &ops,
                               .owner = dialled,
                               .version = dialled->version,
                               .tunnel = session_has_proxy(session) ? &dialled->tunnel : NULL};
    struct http_conn *conn =
        session_connection(session, setup, url, address->any.sa_family, &dialled->error);
    race->attempts[race->started++] = conn;
    if (!conn)
        return;
    race->running++;
    http_connect(conn, address);
}

static bool is_open(const struct dialled *dialled)
{
    return dialled->conn && dialled->conn->state == HTTP_OPEN;
}

static void give_up(struct dialled *dialled, int64_t timeout_ns)
{
    enum http_state state = dialled->conn ? dialled->conn->state : HTTP_CONNECTING;
    bool quic = !http_capabilities(dialled->version)->kernel_tcp;
    if (quic && state == HTTP_CONNECTING)
        error_set(&dialled->error, ERROR_TIMEOUT,
                  "no answer in %g s: UDP, which HTTP/3 needs, may be blocked, the server may "
                  "not offer HTTP/3, or the path's MTU may be too small for QUIC's 1200 bytes of "
                  "UDP payload",
                  ns_to_s(timeout_ns));
    else if (quic)
        error_set(&dialled->error, ERROR_TIMEOUT,
                  "the server answered, but QUIC's handshake did not end in %g s: the MTU of the "
                  "way back may be too small for its 1200 bytes of UDP payload, or the server may "
                  "be overloaded",
                  ns_to_s(timeout_ns));
    else
        error_set(&dialled->error, ERROR_TIMEOUT, "no answer%s in %g s",
                  state == HTTP_TUNNELLING    ? " from the proxy"
                  : state == HTTP_HANDSHAKING ? " to the TLS handshake"
                                              : "",
                  ns_to_s(timeout_ns));
}

/* If `hurried`, a proxy has only half the time to reach the server. */
static void run_race(struct dialled *dialled, const struct session *session, const struct url *url,
                     bool hurried)
{
    struct race *race = dialled->race;
    int64_t started_ns = clock_now_ns();
    while (!is_open(dialled) && !session->loop->signal) {
        bool halved = hurried && (!dialled->conn || dialled->conn->state <= HTTP_TUNNELLING);
        int64_t timeout_ns = session->options->connect.timeout_ns / (halved ? 2 : 1),
                deadline_ns = started_ns + timeout_ns;
        bool more = !dialled->connected && race->started < race->addresses.count;
        if (clock_now_ns() >= deadline_ns) {
            give_up(dialled, timeout_ns);
            break;
        }
        if (!more && !race->running)
            break;
        if (more)
            start_next(dialled, session, url);
        race->news = !race->running;
        loop_run_until(session->loop, &race->news,
                       more ? MIN(clock_now_ns() + ATTEMPT_DELAY_NS, deadline_ns) : deadline_ns);
    }
    for (size_t i = 0; i < race->started && !is_open(dialled); i++)
        if (race->attempts[i])
            http_close(race->attempts[i]);
}

static int find_addresses(struct address_list *list, const struct session *session,
                          const struct url *via, struct error *err)
{
    const struct connect_options *options = &session->options->connect;
    int family = options->family ?: options->source.any.sa_family;
    if (!via->literal)
        return resolve(session->loop, via->host, family, options->timeout_ns, list, err);
    char scoped[URL_HOST_SIZE + sizeof(via->zone)];
    snprintf(scoped, sizeof(scoped), "%s%s%s", via->host, *via->zone ? "%" : "", via->zone);
    list->count = 1;
    if (address_parse(&list->items[0], scoped, err))
        return -1;
    if (family && list->items[0].any.sa_family != family)
        return error_set(err, ERROR_USAGE, "%s is not an IPv%d address", via->host,
                         family == AF_INET ? 4 : 6);
    const struct sockaddr_in6 *v6 = &list->items[0].v6;
    if (v6->sin6_family == AF_INET6 && IN6_IS_ADDR_LINKLOCAL(&v6->sin6_addr) && !*via->zone &&
        !options->interface)
        return error_set(err, ERROR_USAGE, "%s is link-local: name its interface, as in [%s%%eth0]",
                         via->host, via->host);
    return 0;
}

/* The environment's proxy is never used unasked, since the test would then measure another path. */
static int mention_environment(const struct session *session, struct error *err)
{
    const char *name = proxy_in_environment();
    struct proxy proxy;
    struct error unusable;
    if (!name || session_has_proxy(session) || err->kind == ERROR_USAGE ||
        err->kind == ERROR_INTERRUPTED)
        return -1;
    if (proxy_parse(&proxy, getenv(name) ?: "", &unusable))
        text_append(err->message, sizeof(err->message),
                    " (%s is set, but is not used, and --proxy cannot take it: %s)", name,
                    unusable.message);
    else
        text_append(err->message, sizeof(err->message),
                    " (%s is set, but is not used unasked: pass --proxy \"$%s\")", name, name);
    return -1;
}

/*
 * A proxy that is given addresses may lack a route to some, as to all of IPv6. So `ends` are named
 * to it in turn, if there are any. `dialled` holds what each attempt starts from.
 */
static void race_to_each(struct dialled *dialled, const struct session *session,
                         const struct url *url, const struct address_list *addresses,
                         const struct address_list *ends)
{
    const struct dialled fresh = *dialled;
    int64_t deadline_ns = clock_now_ns() + session->options->connect.timeout_ns;
    for (size_t i = 0;; i++) {
        struct race race = {.addresses = *addresses};
        bool asked = false, more = i + 1 < ends->count;
        *dialled = fresh;
        if (ends->count)
            TEXT_COPY(dialled->tunnel.host, address_host(&ends->items[i]).text);
        dialled->race = &race;
        dialled->tunnel.asked = &asked;
        run_race(dialled, session, url, more);
        dialled->race = NULL;
        dialled->tunnel.asked = NULL;
        if (!more || !asked || is_open(dialled) || dialled->reached || session->loop->signal ||
            clock_now_ns() >= deadline_ns)
            return;
    }
}

int dial(struct dialled *dialled, const struct session *session, enum http_version version,
         const struct url *url, const struct url *via, struct error *err)
{
    const struct proxy *proxy = &session->options->connect.proxy;
    struct address_list addresses = {0}, ends = {0};
    uint16_t port = via->port ?: url->port;
    *dialled = (struct dialled){.version = version, .tunnel = {.proxy = proxy, .port = port}};
    TEXT_COPY(dialled->tunnel.host, via->host);
    if (proxy->kind == PROXY_SOCKS5 && !via->literal && find_addresses(&ends, session, via, err))
        return error_wrap(err,
                          "with socks5:// names are looked up here, and with socks5h:// there");
    if (find_addresses(&addresses, session, proxy->kind ? &proxy->place : via, err))
        return proxy->kind ? error_wrap(err, "the proxy") : mention_environment(session, err);
    for (size_t i = 0; i < addresses.count; i++)
        addresses.items[i] =
            address_with_port(&addresses.items[i], proxy->kind ? proxy->place.port : port);
    race_to_each(dialled, session, url, &addresses, &ends);
    if (is_open(dialled))
        return 0;
    if (loop_check_signal(session->loop, err))
        return -1;
    if (!dialled->error.kind)
        error_set(&dialled->error, ERROR_CONNECT, "closed by the other end");
    *err = dialled->error;
    if (proxy->kind && !dialled->connected)
        return error_wrap(err, "cannot connect to the proxy %s", proxy_format(proxy).text);
    error_wrap(err,
               strchr(via->host, ':') ? "cannot connect to [%s]:%u%s%s"
                                      : "cannot connect to %s:%u%s%s",
               via->host, port, proxy->kind ? " through " : "", proxy_format(proxy).text);
    return dialled->connected ? -1 : mention_environment(session, err);
}

void dial_close(struct dialled *dialled)
{
    if (dialled->conn)
        http_close(dialled->conn);
}
