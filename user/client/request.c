#include "client/request.h"

#include <inttypes.h>
#include <string.h>

#include "base/text.h"
#include "net/socket.h"
#include "rpm/sharing.h"
#include "rpm/starvation.h"

static bool is_granted(const struct tuning *wanted, const char *value)
{
    struct tuning granted;
    return tuning_parse(&granted, value) &&
           strcmp(tuning_format(&granted).text, tuning_format(wanted).text) == 0;
}

void response_ask_tuning(struct response *response, const struct session *session)
{
    const struct tuning *tuning = &session->options->settings.tuning;
    response->tuning = tuning_is_wanted(tuning) ? tuning : NULL;
}

/* For a value that a message may quote. */
static void keep_quotable(const struct http_stream *stream, char *to, size_t size,
                          const char *value)
{
    text_copy(to, size, value);
    secret_blank_echoes(stream->conn->setup.secrets, to);
}

void response_on_header(struct http_stream *stream, const char *name, const char *value)
{
    struct response *response = CONTAINER_OF(stream, struct response, stream);
    if (response_awaits_report(response) ||
        (strcmp(name, SERVED_TIMING_HEADER) == 0 && !http_uses_kernel_tcp(stream->conn)))
        served_parse(&response->served, name, value);
    else if (strcmp(name, ":status") == 0)
        response->status = (int)strtol(value, NULL, 10);
    else if (strcmp(name, "content-length") == 0)
        response->length = strtoull(value, NULL, 10);
    else if (strcmp(name, "content-encoding") == 0 && strcasecmp(value, "identity") != 0)
        keep_quotable(stream, response->encoding, sizeof(response->encoding), value);
    else if (strcmp(name, "retry-after") == 0)
        keep_quotable(stream, response->retry_after, sizeof(response->retry_after), value);
    else if (response->wants_clock && strcmp(name, PEER_CLOCK_HEADER) == 0)
        response->clock_us = peer_clock_parse(value);
    else if (strcmp(name, SHARING_HEADER) == 0)
        response->shared = true;
    else if (response->tuning && strcmp(name, TUNING_HEADER) == 0)
        response->tuned = is_granted(response->tuning, value);
    else if (response->tuning && strcmp(name, TUNING_LIMIT_HEADER) == 0)
        lowat_parse(&response->lowat_limit, value);
    else if (response->tuning && strcmp(name, TUNING_REFUSAL_HEADER) == 0)
        keep_quotable(stream, response->refusal, sizeof(response->refusal), value);
}

static const char *status_meaning(int status)
{
    switch (status) {
    case 400:
        return "a bad request: for a TLS port, use an https:// URL";
    case 401:
        return "it needs credentials: pass -H 'Authorization: Bearer TOKEN', or -H @FILE with that "
               "line";
    case 403:
        return "forbidden: it may need credentials, passed with -H";
    case 404:
        return "not found: is this a responsiveness server?";
    case 405:
        return "the method is not allowed";
    case 413:
        return "it refuses even small uploads";
    case 429:
        return "too many requests: try later, or lower --mps";
    case 431:
        return "the request's headers are too large: shorten those of -H";
    default:
        return status >= 500       ? "a server error"
               : status / 100 == 3 ? "a redirect, which is followed only before the test"
                                   : "not a success";
    }
}

int response_check(const struct response *response, struct error *err)
{
    if (response->stream.headers_too_large)
        return error_set(err, ERROR_HTTP, "answered with headers past the limit of %d bytes",
                         HTTP_MAX_HEADER_BYTES);
    if (response->status / 100 != 2 && *response->refusal)
        return error_set(err, ERROR_HTTP, "answered %d to the tuning of its downloads: %s",
                         response->status, response->refusal);
    if (response->status / 100 != 2)
        return error_set(err, ERROR_HTTP, "answered %d (%s%s%s)", response->status,
                         status_meaning(response->status),
                         *response->retry_after ? "; Retry-After: " : "", response->retry_after);
    if (*response->encoding)
        return error_set(err, ERROR_HTTP,
                         "answered with a compressed body (%s), though identity was asked for",
                         response->encoding);
    if (response->tuning && !response->tuned)
        return error_set(err, ERROR_HTTP,
                         "answered without tuning its downloads, which needs a server that runs "
                         "`nqtrace serve --allow-tuning`");
    return 0;
}

int response_explain_close(const struct response *response, enum http_ending ending,
                           struct error *err)
{
    const struct error *cause = &response->stream.conn->error;
    if (ending != HTTP_CONNECTION_GONE && response->stream.reset_name)
        return error_set(err, ERROR_PROTOCOL, "the stream was reset (%s)",
                         response->stream.reset_name);
    if (!cause->kind)
        return error_set(err, ERROR_CONNECT, "the connection closed before the response ended");
    *err = *cause;
    return -1;
}

bool response_overtaken(const struct response *response, uint64_t request_end, int64_t waited_ns)
{
    const struct wire *wire = &response->stream.conn->wire;
    struct tcp_info info = http_info(response->stream.conn);
    /* The count includes the SYN. */
    bool acknowledged = request_end && info.tcpi_bytes_acked > request_end;
    return starvation_overtaken(&(struct unanswered){
        .acknowledged = acknowledged,
        .carried_bytes = wire->last_read.to - response->read_before +
                         (acknowledged ? info.tcpi_bytes_acked - request_end : 0),
        .waited_ns = waited_ns,
        .rtt_ns = MAX(info.tcpi_rtt, info.tcpi_rcv_rtt) * NS_PER_US,
    });
}

static bool user_sets(const struct connect_options *options, size_t count, const char *name)
{
    for (size_t i = 0; i < count; i++)
        if (strcmp(options->headers[i].name, name) == 0)
            return true;
    return false;
}

bool request_send(const struct session *session, struct http_conn *conn, struct response *response,
                  const struct url *url, const char *path)
{
    const struct connect_options *options = &session->options->connect;
    size_t extra = session_sends_headers_to(session, url) ? options->header_count : 0, count = 0;
    uint64_t body_bytes = response->stream.body_left;
    char length[24];
    struct tuning_text tuning = tuning_format(&session->options->settings.tuning);
    struct http_field headers[HTTP_MAX_FIELDS];
    _Static_assert(13 + CLIENT_MAX_HEADERS <= HTTP_MAX_FIELDS, "ours and the user's fit");

    headers[count++] = http_field(":method", body_bytes ? "POST" : response->head ? "HEAD" : "GET");
    headers[count++] = http_field(":scheme", url->tls ? "https" : "http");
    headers[count++] = http_field(":authority", url->authority);
    headers[count++] = http_field(":path", path);
    headers[count++] = http_field("accept-encoding", "identity");
    if (!user_sets(options, extra, "user-agent"))
        headers[count++] = http_field("user-agent", "nqtrace/" NQTRACE_VERSION);
    if (body_bytes && !user_sets(options, extra, "content-type"))
        headers[count++] = http_field("content-type", "application/octet-stream");
    if (body_bytes) {
        snprintf(length, sizeof(length), "%" PRIu64, body_bytes);
        headers[count++] = http_field("content-length", length);
    }
    /* By RFC 9218's default, a server sends all of this response before any of a later one. */
    if (response->incremental && http_multiplexes(conn))
        headers[count++] = http_field("priority", "i");
    if (response->wants_clock)
        headers[count++] = http_field(PEER_CLOCK_HEADER, "?1");
    if (session->clock.first_us)
        headers[count++] = http_field(SHARING_TEST_HEADER, session->test_id);
    if (response->wants_trace)
        headers[count++] = http_field(SERVED_HEADER, "?1");
    if (response->tuning)
        headers[count++] = http_field(TUNING_HEADER, tuning.text);
    for (size_t i = 0; i < extra; i++)
        headers[count++] = http_field(options->headers[i].name, options->headers[i].value);
    response->length = RESPONSE_UNKNOWN_LENGTH;
    response->served = served_nothing();
    response->read_before = conn->wire.last_read.to;
    return http_request(conn, &response->stream, headers, count);
}
