#include "client/reach/fetch.h"

#include <string.h>

#include "base/text.h"
#include "net/clock.h"
#include "net/socket.h"

/* A report is sent just behind its response, but it may be lost once. */
#define REPORT_GRACE_NS NS_PER_S
/* A glance waits this long, and this many times what the connection took to open. */
#define GLANCE_NS NS_PER_S
#define GLANCE_OPENINGS 4
/* Of a refusal's body: no message has room to quote more. */
#define REFUSAL_BYTES 512

static struct fetch *fetch_of(struct http_stream *stream)
{
    return CONTAINER_OF(stream, struct fetch, response.stream);
}

static void on_header(struct http_stream *stream, const char *name, const char *value)
{
    if (strcmp(name, "location") == 0)
        TEXT_COPY(fetch_of(stream)->location, value);
    response_on_header(stream, name, value);
}

static void on_data(struct http_stream *stream, const uint8_t *data, size_t length)
{
    struct fetch *fetch = fetch_of(stream);
    if (length <= FETCH_MAX_BYTES - fetch->size) {
        memcpy(fetch->body + fetch->size, data, length);
        fetch->size += length;
        fetch->answered = response_awaits_report(&fetch->response);
        return;
    }
    if (response_check(&fetch->response, &fetch->error) == 0)
        error_set(&fetch->error, ERROR_HTTP, "the body is larger than the limit of %d bytes",
                  FETCH_MAX_BYTES);
    http_close(stream->conn);
}

static void on_end(struct http_stream *stream, UNUSED uint64_t offset)
{
    fetch_of(stream)->complete = true;
    fetch_of(stream)->least_rtt_ms = http_info(stream->conn).tcpi_min_rtt / 1e3;
}

static void on_marked(struct http_stream *stream, uint64_t offset)
{
    fetch_of(stream)->response.request_end = offset;
}

static void on_close(struct http_stream *stream, enum http_ending ending)
{
    struct fetch *fetch = fetch_of(stream);
    fetch->closed = fetch->answered = true;
    if (!fetch->complete && !response_awaits_report(&fetch->response) && !fetch->error.kind)
        response_explain_close(&fetch->response, ending, &fetch->error);
}

int fetch_on(struct fetch *fetch, struct dialled *dialled, const struct session *session,
             const struct url *url, const char *body, struct error *err)
{
    static const struct http_stream_ops ops = {
        .on_header = on_header, .on_data = on_data, .on_end = on_end, .on_close = on_close};
    static const struct http_stream_ops marked_ops = {.on_header = on_header,
                                                      .on_data = on_data,
                                                      .on_end = on_end,
                                                      .on_marked = on_marked,
                                                      .on_close = on_close};
    int64_t timeout_ns = session->options->connect.timeout_ns, start_ns = clock_now_ns();
    memset(fetch, 0, sizeof(*fetch));
    fetch->response.wants_clock = url == &session->config.urls[CONFIG_SMALL];
    fetch->response.wants_trace = fetch->response.wants_clock && session->asks_server &&
                                  dialled->conn && http_can_report(dialled->conn);
    if (fetch->response.wants_trace)
        response_ask_tuning(&fetch->response, session);
    fetch->response.stream =
        (struct http_stream){.ops = fetch->response.wants_trace ? &marked_ops : &ops,
                             .body = body,
                             .body_left = body ? strlen(body) : 0};
    if (!dialled->conn || !request_send(session, dialled->conn, &fetch->response, url, url->path))
        error_set(&fetch->error, ERROR_CONNECT, "the server closed the connection");
    else if (!loop_run_until(session->loop, &fetch->answered, start_ns + timeout_ns))
        error_set(&fetch->error, ERROR_TIMEOUT, "no complete answer in %g s", ns_to_s(timeout_ns));
    else if (!loop_run_until(session->loop, &fetch->closed,
                             clock_now_ns() + REPORT_GRACE_NS + 2 * (clock_now_ns() - start_ns)))
        http_cancel(&fetch->response.stream);
    if (fetch->response.status / 100 != 2) {
        fetch->size = MIN(fetch->size, REFUSAL_BYTES);
        fetch->body[fetch->size] = '\0';
        secret_blank_echoes(&session->secrets, fetch->body);
    }
    if (!fetch->error.kind)
        return 0;
    dial_close(dialled);
    if (loop_check_signal(session->loop, err))
        return -1;
    *err = fetch->error;
    return error_wrap(err, "%s", url_format(url).text);
}

/* A body that is not a redirect's may be the load itself. */
static void on_glanced(struct http_stream *stream)
{
    struct fetch *fetch = fetch_of(stream);
    if (!response_is_final(&fetch->response) || fetch->response.status / 100 == 3 || stream->body)
        return;
    stream->conn->setup.reset_on_close = true;
    http_close(stream->conn);
}

bool fetch_glance(struct fetch *fetch, struct dialled *dialled, const struct session *session,
                  const struct url *url, enum glance glance)
{
    static const struct http_stream_ops ops = {.on_header = on_header,
                                               .on_headers_end = on_glanced,
                                               .on_data = on_data,
                                               .on_close = on_close};
    const struct http_conn *conn = dialled->conn;
    int64_t patience_ns = GLANCE_NS + GLANCE_OPENINGS * (conn->ready_ns - conn->started_ns);
    memset(fetch, 0, sizeof(*fetch));
    const char *body = glance == GLANCE_POST ? "x" : NULL;
    fetch->response.head = glance == GLANCE_HEAD;
    fetch->response.incremental = !body;
    fetch->response.stream =
        (struct http_stream){.ops = &ops, .body = body, .body_left = body ? strlen(body) : 0};
    if (!request_send(session, dialled->conn, &fetch->response, url, url->path))
        return false;
    if (loop_run_until(session->loop, &fetch->closed, clock_now_ns() + patience_ns))
        return fetch->response.status;
    dial_close(dialled);
    return true;
}

static int get_twice(struct fetch *fetch, struct dialled *dialled, const struct session *session,
                     enum http_version version, const struct url *url, const struct url *via,
                     struct error *err)
{
    for (int attempt = 0;; attempt++) {
        if (dial(dialled, session, version, url, via, err) == 0 &&
            fetch_on(fetch, dialled, session, url, NULL, err) == 0) {
            *err = (struct error){0};
            return 0;
        }
        if (attempt || !dialled->reached || err->kind != ERROR_CONNECT)
            return -1;
    }
}

int fetch_get(struct fetch *fetch, struct dialled *dialled, const struct session *session,
              enum http_version version, const struct url *url, const struct url *via,
              struct error *err)
{
    if (get_twice(fetch, dialled, session, version, url, via, err) == 0)
        return 0;
    return version == HTTP_AUTO && !url->tls && dialled->wrong_version
               ? get_twice(fetch, dialled, session, HTTP_1, url, via, err)
               : -1;
}
