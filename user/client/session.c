#include "client/session.h"

#include <string.h>
#include <unistd.h>

#include "http/create.h"
#include "http/h3/h3.h"
#include "net/tls/reason.h"
#include "net/tls/tls.h"

int session_open(struct session *session, const struct client_options *options, struct loop *loop,
                 struct tracer *tracer, struct error *err)
{
    const struct connect_options *connect = &options->connect;
    bool tcp = http_capabilities(connect->http)->kernel_tcp;
    *session = (struct session){
        .options = options,
        .loop = loop,
        .tracer = tracer,
        .socket = {connect->interface, connect->source, tcp ? options->settings.cc : NULL,
                   options->settings.dscp},
        .http = connect->http,
        .secrets.paths = {session->origin.path, session->config_url.path,
                          session->config.urls[CONFIG_LARGE].path,
                          session->config.urls[CONFIG_SMALL].path,
                          session->config.urls[CONFIG_UPLOAD].path},
    };
    snprintf(session->test_id, sizeof(session->test_id), "%08x%08x", arc4random(), arc4random());
    _Static_assert(CLIENT_MAX_HEADERS <= SECRETS_MOST, "each header is a secret");
    for (size_t i = 0; i < connect->header_count; i++)
        session->secrets.values[i] = connect->headers[i].value;
    if (connect->family && connect->source.any.sa_family &&
        connect->family != connect->source.any.sa_family)
        return error_set(err, ERROR_USAGE, "the address of --bind is not IPv%d",
                         connect->family == AF_INET ? 4 : 6);
    if (connect->connect_to && url_parse_host(&session->connect_to, connect->connect_to, err))
        return error_wrap(err, "--connect-to");
    if ((!tcp && h3_check(options->settings.cc, err)) || socket_check(&session->socket, err))
        return -1;
    session->continuity.heartbeat = heartbeat_start(err);
    if (!session->continuity.heartbeat)
        return -1;
    session->tls = tls_client_context(!connect->insecure, connect->cacert_path, err);
    return session->tls ? 0 : -1;
}

void session_close(struct session *session)
{
    continuity_stop(&session->continuity);
    SSL_CTX_free(session->tls);
}

struct http_conn *session_connection(const struct session *session, struct http_setup setup,
                                     const struct url *url, int family, struct error *err)
{
    bool quic = !http_capabilities(setup.version)->kernel_tcp;
    if (quic && !url->tls) {
        error_set(err, ERROR_CONFIG, "HTTP/3 needs TLS, and %.200s has none", url_format(url).text);
        return NULL;
    }
    setup.lowat = session->options->settings.lowat;
    setup.cc = session->options->settings.cc;
    setup.secrets = &session->secrets;
    int fd = socket_open(family, quic ? SOCK_DGRAM : SOCK_STREAM, &session->socket, err);
    if (fd < 0)
        return NULL;
    SSL *ssl = url->tls ? tls_client_session(session->tls, url) : NULL;
    if (ssl || !url->tls)
        return http_create(&setup, fd, ssl, err);
    close(fd);
    error_set(err, ERROR_TLS, "cannot start TLS: %s", tls_last_reason());
    return NULL;
}

bool session_sends_headers_to(const struct session *session, const struct url *url)
{
    return strcmp(url->host, session->origin.host) == 0 && (url->tls || !session->origin.tls);
}
