#include "client/reach/locate.h"

#include <limits.h>
#include <string.h>
#include <sys/stat.h>

#include "base/text.h"
#include "client/reach/far_end.h"
#include "client/reach/redirects.h"
#include "discover/discover.h"
#include "http/h3/h3.h"
#include "net/blocking_job.h"
#include "net/clock.h"
#include "net/file.h"
#include "net/route/route.h"

/* A mistyped path must not be looked up as a host. */
static bool names_a_file(const char *target)
{
    struct stat found;
    const char *dot = strrchr(target, '.');
    if (strstr(target, "://"))
        return false;
    return (stat(target, &found) == 0 && !S_ISDIR(found.st_mode)) || target[0] == '/' ||
           target[0] == '.' || (dot && !strpbrk(target, "/?") && strcasecmp(dot, ".json") == 0);
}

int locate_check_target(const char *target, struct error *err)
{
    struct url url;
    return discover_is_name(target) || names_a_file(target) ? 0
                                                            : url_parse_target(&url, target, err);
}

struct config_file {
    char path[PATH_MAX];
    struct config config;
    struct error error;
};

static void read_config(void *data)
{
    struct config_file *file = data;
    size_t size;
    char *text = file_read(file->path, CONFIG_MAX_BYTES, &size, &file->error);
    if (!text)
        file->error.kind = ERROR_CONFIG;
    else if (config_parse(&file->config, text, size, &file->error))
        error_wrap(&file->error, "bad config %s", file->path);
    free(text);
}

int locate_prepare(struct session *session, struct error *err)
{
    const struct connect_options *options = &session->options->connect;
    const char *target = options->target;
    if (discover_is_name(target) && !names_a_file(target))
        return discover_resolve(session->loop, target, options->family, options->timeout_ns,
                                &session->origin, &session->advertised, err);
    if (!names_a_file(target))
        return url_parse_target(&session->origin, target, err);
    /* It may be a pipe that nobody writes to. */
    struct config_file file = {0};
    TEXT_COPY(file.path, target);
    if (blocking_job_run(session->loop, read_config, &file, sizeof(file), options->timeout_ns, err))
        return error_wrap(err, "cannot read %s", target);
    session->config = file.config;
    session->origin = session->config.urls[CONFIG_SMALL];
    *err = file.error;
    secret_strip_prose(err->message); /* a URL may have been mistyped as a path */
    return err->kind ? -1 : 0;
}

/* A zone means nothing to the server, so its URLs lack the one that the user gave. */
static struct url via_for(const struct session *session, const struct url *url)
{
    struct url via = *url;
    if (strcmp(url->host, session->origin.host) != 0)
        return via;
    if (!*via.zone)
        TEXT_COPY(via.zone, session->origin.zone);
    return *session->connect_to.host   ? session->connect_to
           : *session->advertised.host ? session->advertised
                                       : via;
}

/* The config may come over any version. Where TCP is shut, a test of HTTP/3 can still have it. */
static int get_config(struct session *session, struct fetch *fetch, const struct url *url,
                      struct error *err)
{
    struct dialled dialled;
    struct url via = via_for(session, url);
    struct error first;
    enum http_version wanted = session->http;
    bool quic = !session_capabilities(session)->kernel_tcp;
    int status = fetch_get(fetch, &dialled, session, http_version_over_tcp(wanted), url, &via, err);
    dial_close(&dialled);
    bool shut = !dialled.connected && (err->kind == ERROR_CONNECT || err->kind == ERROR_TIMEOUT);
    if (status == 0 || !(quic ? shut && url->tls : wanted && dialled.wrong_version))
        return status;
    first = *err;
    status = fetch_get(fetch, &dialled, session, quic ? wanted : HTTP_AUTO, url, &via, err);
    dial_close(&dialled);
    if (status && !dialled.connected && err->kind != ERROR_INTERRUPTED)
        *err = first;
    return status;
}

static int fetch_config(struct session *session, struct fetch *fetch, struct error *err)
{
    struct url *url = &session->config_url;
    *url = session->origin;
    for (int redirects = 0;; redirects++) {
        if (get_config(session, fetch, url, err))
            return -1;
        if (!redirects_is_one(fetch, false))
            break;
        if (redirects_follow(session, url, fetch, redirects, err))
            return -1;
    }
    if (response_check(&fetch->response, err))
        return error_wrap(err, "%s", url_format(url).text);
    if (config_parse(&session->config, fetch->body, fetch->size, err)) {
        secret_blank_echoes(&session->secrets, err->message);
        return error_wrap(err, "bad config at %s", url_format(url).text);
    }
    for (int which = 0; which < CONFIG_URLS; which++)
        url_hide_echo(&session->config.urls[which], &session->secrets);
    return 0;
}

static void describe(struct path_record *path, struct session *session,
                     const struct dialled *dialled)
{
    struct error err;
    union address peer = locate_address(session, &session->config.urls[CONFIG_SMALL]);
    TEXT_COPY(path->host, *session->connect_to.host ? session->connect_to.host
                          : *session->config.test_endpoint
                              ? session->config.test_endpoint
                              : session->config.urls[CONFIG_SMALL].host);
    TEXT_COPY(path->address, address_format(&session->address).text);
    path->ip_version = session->address.any.sa_family == AF_INET6 ? 6 : 4;
    path->http = session->http;
    TEXT_COPY(path->proxy, proxy_format(&session->options->connect.proxy).text);
    if (!session_capabilities(session)->kernel_tcp) {
        TEXT_COPY(path->quic_library, h3_library());
        path->window_capped = h3_caps_window(session->options->settings.cc);
    }
    if (dialled->cipher) {
        TEXT_COPY(path->tls_version, dialled->tls_version);
        TEXT_COPY(path->cipher, dialled->cipher);
    }
    session->continuity.route = route_monitor_start(
        &peer, session_capabilities(session)->kernel_tcp ? IPPROTO_TCP : IPPROTO_UDP,
        &session->socket);
    /* The test does not need it, and the result shows that there is none. */
    route_find(&path->route, &peer, &session->socket, &err);
}

/* Leaves the answer to the small URL in `fetch`. Call dial_close either way. */
static int ask_for_small(struct session *session, struct fetch *fetch, struct dialled *dialled,
                         struct url *via, struct error *err)
{
    const struct url *small = &session->config.urls[CONFIG_SMALL];
    *dialled = (struct dialled){0};
    *via = via_for(session, small);
    if (*session->connect_to.host)
        *via = session->connect_to;
    else if (*session->config.test_endpoint &&
             url_parse_host(via, session->config.test_endpoint, err))
        return -1;
    int status =
        fetch_get(fetch, dialled, session, session->options->connect.http, small, via, err);
    session->address = dialled->address;
    session->tunnel = dialled->tunnel;
    if (status == 0)
        session->http = dialled->version;
    if (status && err->kind == ERROR_USAGE && !*session->connect_to.host &&
        !session_has_proxy(session)) {
        err->kind = ERROR_CONFIG; /* the user did not type that address */
        error_wrap(err, "the config's %s",
                   *session->config.test_endpoint ? "test_endpoint" : "host");
    }
    return status;
}

/* --connect-to and test_endpoint stand for the host that the config named, and no other. */
static int ask_where_it_moved(struct session *session, const struct url *before,
                              struct fetch *fetch, struct dialled *dialled, struct error *err)
{
    struct url via;
    dial_close(dialled);
    if (strcmp(before->host, session->config.urls[CONFIG_SMALL].host) != 0) {
        session->connect_to = (struct url){0};
        *session->config.test_endpoint = '\0';
    }
    return ask_for_small(session, fetch, dialled, &via, err);
}

static int meet(struct session *session, const struct fetch *fetch,
                struct server_trace_record *server_trace, struct error *err)
{
    if (response_check(&fetch->response, err))
        return error_wrap(err, "%s", url_format(&session->config.urls[CONFIG_SMALL]).text);
    session->clock = (struct peer_clock){fetch->response.clock_us, clock_now_ns()};
    return session->asks_server
               ? far_end_meet(session, &fetch->response, fetch->least_rtt_ms, server_trace, err)
               : 0;
}

/* A server that gives reports is our own, with nothing in front, and redirects nothing. */
static int reach_test_server(struct session *session, struct fetch *fetch, struct path_record *path,
                             struct server_trace_record *server_trace, struct error *err)
{
    struct url named = session->config.urls[CONFIG_SMALL], via;
    struct dialled dialled;
    int status = ask_for_small(session, fetch, &dialled, &via, err);
    bool moves = status == 0 && redirects_is_one(fetch, false);
    if (status == 0 && !moves)
        status = meet(session, fetch, server_trace, err);
    if (status == 0 && (moves || !session->asks_server))
        status = redirects_settle(session, &dialled, &via, fetch, err);
    if (status == 0 && moves)
        status = ask_where_it_moved(session, &named, fetch, &dialled, err)
                     ?: meet(session, fetch, server_trace, err);
    if (status == 0)
        describe(path, session, &dialled);
    dial_close(&dialled);
    return status;
}

int locate_server(struct session *session, struct path_record *path,
                  struct server_trace_record *server_trace, struct error *err)
{
    struct fetch *fetch = malloc(sizeof(*fetch));
    if (!fetch)
        return error_no_memory(err);
    int status = *session->config.urls[CONFIG_SMALL].host ? 0 : fetch_config(session, fetch, err);
    if (status == 0)
        status = reach_test_server(session, fetch, path, server_trace, err);
    free(fetch);
    return status;
}

union address locate_address(const struct session *session, const struct url *url)
{
    if (session_has_proxy(session))
        return session->address;
    return address_with_port(&session->address, session->connect_to.port ?: url->port);
}
