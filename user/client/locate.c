#include "client/locate.h"

#include <limits.h>
#include <string.h>
#include <sys/stat.h>

#include "base/text.h"
#include "client/far_end.h"
#include "client/fetch.h"
#include "discover/discover.h"
#include "net/clock.h"
#include "net/errand.h"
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
           target[0] == '.' || (dot && !strchr(target, '/') && strcasecmp(dot, ".json") == 0);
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
    if (errand_run(session->loop, read_config, &file, sizeof(file), options->timeout_ns, err))
        return error_wrap(err, "cannot read %s", target);
    session->config = file.config;
    session->origin = session->config.urls[CONFIG_SMALL];
    *err = file.error;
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

static int follow(struct url *url, const struct fetch *fetch, int redirects, struct error *err)
{
    struct url next;
    if (redirects == LOCATE_MAX_REDIRECTS)
        return error_set(err, ERROR_HTTP, "more than %d redirects", LOCATE_MAX_REDIRECTS);
    if (url_resolve(&next, url, fetch->location, err)) {
        err->kind = ERROR_HTTP;
        return error_wrap(err, "a bad redirect");
    }
    if (url->tls && !next.tls)
        return error_set(err, ERROR_HTTP, "refusing a redirect from https to http (%.200s)",
                         url_format(&next).text);
    *url = next;
    return 0;
}

static int fetch_config(struct session *session, struct fetch *fetch, struct error *err)
{
    struct url url = session->origin;
    for (int redirects = 0;; redirects++) {
        struct dialled dialled;
        struct url via = via_for(session, &url);
        int status = fetch_get(fetch, &dialled, session, &url, &via, err);
        dial_close(&dialled);
        if (status)
            return -1;
        if (fetch->response.status / 100 != 3 || !*fetch->location)
            break;
        if (follow(&url, fetch, redirects, err))
            return error_wrap(err, "%s", url_format(&url).text);
    }
    if (response_check(&fetch->response, err))
        return error_wrap(err, "%s", url_format(&url).text);
    if (config_parse(&session->config, fetch->body, fetch->size, err))
        return error_wrap(err, "bad config at %s", url_format(&url).text);
    return 0;
}

static void describe(struct path_record *path, const struct session *session,
                     const struct dialled *dialled)
{
    struct error err;
    union address peer = locate_address(session, &session->config.urls[CONFIG_SMALL]);
    TEXT_COPY(path->address, address_format(&session->address).text);
    path->ip_version = session->address.any.sa_family == AF_INET6 ? 6 : 4;
    if (dialled->cipher) {
        TEXT_COPY(path->tls_version, dialled->tls_version);
        TEXT_COPY(path->cipher, dialled->cipher);
    }
    /* The test does not need it, and the result shows that there is none. */
    route_find(&path->route, &peer, &session->socket, &err);
}

static int reach_test_server(struct session *session, struct fetch *fetch, struct path_record *path,
                             struct server_trace_record *server_trace, struct error *err)
{
    const struct url *small = &session->config.urls[CONFIG_SMALL];
    struct url via = via_for(session, small);
    struct dialled dialled;
    if (*session->connect_to.host)
        via = session->connect_to;
    else if (*session->config.test_endpoint &&
             url_parse_host(&via, session->config.test_endpoint, err))
        return -1;
    int status = fetch_get(fetch, &dialled, session, small, &via, err);
    session->address = dialled.address;
    if (status && err->kind == ERROR_USAGE && !*session->connect_to.host) {
        err->kind = ERROR_CONFIG; /* the user did not type that address */
        error_wrap(err, "the config's %s",
                   *session->config.test_endpoint ? "test_endpoint" : "host");
    }
    if (status == 0 && response_check(&fetch->response, err))
        status = error_wrap(err, "%s", url_format(small).text);
    if (status == 0 && session->asks_server)
        status = far_end_meet(session, &fetch->response, fetch->least_rtt_ms, server_trace, err);
    if (status == 0) {
        describe(path, session, &dialled);
        session->clock = (struct peer_clock){fetch->response.clock_us, clock_now_ns()};
    }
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
    return address_with_port(&session->address, session->connect_to.port ?: url->port);
}
