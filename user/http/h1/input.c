/* From the wire's plaintext, through llhttp, to the owner of the open stream. */
#include "http/h1/internal.h"

#include <ctype.h>
#include <string.h>

#include "base/text.h"
#include "base/url.h"

#define NO_BODY 1 /* llhttp's, from on_headers_complete */

static struct http_conn *conn_of(const llhttp_t *parser)
{
    return parser->data;
}

static struct http_stream *stream_of(const struct http_conn *conn)
{
    return TAILQ_FIRST(&conn->streams);
}

static int go_on(const struct http_conn *conn)
{
    return conn->state == HTTP_OPEN ? HPE_OK : -1;
}

static bool is_interim(const llhttp_t *parser)
{
    return parser->type == HTTP_RESPONSE && parser->status_code / 100 == 1;
}

/*
 * An early answer to an upload is passed on once that has been sent: a server that keeps the
 * connection has to read the rest. An end that is leaving need not wait for the other's body.
 */
void h1_input_conclude(struct http_conn *conn)
{
    struct h1 *h1 = h1_of(conn);
    struct h1_exchange *now = &h1->now;
    struct http_stream *stream = stream_of(conn);
    if (!stream || conn->state != HTTP_OPEN)
        return;
    bool serves = http_serves(conn), cut = !serves && conn->going_away && now->all_read;
    if (now->all_read && !now->end_notified && (serves || now->all_sent || cut)) {
        now->end_notified = true;
        HTTP_CALL(stream->ops, on_end, stream, conn->data_offset);
    }
    if (serves && now->all_sent && !now->all_read)
        cut = now->awaits_continue || stream->body_received > HTTP_UNWANTED_BYTES;
    if (conn->state != HTTP_OPEN || !(cut || (now->all_read && now->all_sent)))
        return;
    h1->deaf |= conn->going_away;
    *now = (struct h1_exchange){0};
    credit_spend(&conn->credit, -REWARD_FOR_ANSWER);
    http_end_stream(stream, HTTP_STREAM_OVER);
}

/* A request that comes behind a download is left unread, and the connection ends with that. */
static int on_message_begin(llhttp_t *parser)
{
    struct http_conn *conn = conn_of(parser);
    struct h1 *h1 = h1_of(conn);
    bool expected = http_serves(conn) ? !stream_of(conn) : stream_of(conn) && !h1->now.all_read;
    if (!expected || h1->deaf) {
        conn->going_away = h1->deaf = true;
        return HPE_PAUSED;
    }
    h1->now.heard = true;
    h1->status_notified = false;
    if (http_serves(conn) && !http_begin_request(conn, h1->exchanges++))
        http_abort(conn, ERROR_SYSTEM, "out of memory");
    return go_on(conn);
}

static int on_text(llhttp_t *parser, const char *at, size_t length)
{
    struct http_conn *conn = conn_of(parser);
    struct h1 *h1 = h1_of(conn);
    if (h1->text.len + length > HTTP_MOST_DECODED_BYTES)
        http_refuse_headers(conn);
    for (size_t i = 0; i < length && conn->state == HTTP_OPEN; i++)
        if (!VEC_PUSH(&h1->text, at[i]))
            http_abort(conn, ERROR_SYSTEM, "out of memory");
    return go_on(conn);
}

/* Ends the connection, and a server's with a 400. */
static int refuse(struct http_conn *conn, const char *why)
{
    conn->shutdown_due |= http_serves(conn);
    h1_of(conn)->refusal = "400 Bad Request";
    http_abort(conn, ERROR_PROTOCOL, "the other end broke the HTTP/1.1 protocol (%s)", why);
    return -1;
}

/* A whole URL, as a proxy is sent. Its host overrides Host (RFC 9112 section 3.2.2). */
static int take_absolute_target(struct http_conn *conn, char *target, size_t scheme_length)
{
    char *authority = target + scheme_length, *path = authority + strcspn(authority, "/?#");
    char first = *path;
    *path = '\0';
    bool of_http = strncasecmp(target, "http:", strlen("http:")) == 0 ||
                   strncasecmp(target, "https:", strlen("https:")) == 0;
    if (!of_http || !*authority || *authority == ':' || !url_is_authority(authority))
        return refuse(conn, "the target is no URL of HTTP");
    if (!http_take_header(stream_of(conn), ":authority", authority))
        return -1;
    *path = first;
    if (first != '/')
        *--path = '/';
    http_take_header(stream_of(conn), ":path", path);
    return go_on(conn);
}

static int on_target_end(llhttp_t *parser)
{
    struct http_conn *conn = conn_of(parser);
    struct h1 *h1 = h1_of(conn);
    if (on_text(parser, "", 1) ||
        !http_take_header(stream_of(conn), ":method", llhttp_method_name(parser->method)))
        return -1;
    char *target = h1->text.items;
    size_t scheme_length = (size_t)(text_past_scheme(target) - target);
    h1->text.len = 0;
    if (scheme_length)
        return take_absolute_target(conn, target, scheme_length);
    http_take_header(stream_of(conn), ":path", target);
    return go_on(conn);
}

static bool tell_status(struct http_conn *conn)
{
    struct h1 *h1 = h1_of(conn);
    char status[8];
    if (http_serves(conn) || h1->status_notified)
        return true;
    h1->status_notified = true;
    snprintf(status, sizeof(status), "%u", h1->parser.status_code);
    return http_take_header(stream_of(conn), ":status", status);
}

static int on_name_end(llhttp_t *parser)
{
    struct h1 *h1 = h1_of(conn_of(parser));
    VEC_FOR_EACH (letter, &h1->text)
        *letter = (char)tolower((unsigned char)*letter);
    h1->value_at = h1->text.len + 1;
    return on_text(parser, "", 1);
}

/* Trailers are passed over. */
static int on_value_end(llhttp_t *parser)
{
    struct http_conn *conn = conn_of(parser);
    struct h1 *h1 = h1_of(conn);
    while (h1->text.len > h1->value_at && isblank((unsigned char)h1->text.items[h1->text.len - 1]))
        h1->text.len--;
    if (on_text(parser, "", 1))
        return -1;
    const char *name = h1->text.items, *value = name + MIN(h1->value_at, h1->text.len - 1);
    /* Before version 9 llhttp lets these through (RFC 9112 section 5.1). */
    bool named = h1->value_at > 1 && !strchr(name, ' ');
    h1->text.len = h1->value_at = 0;
    if (!named) {
        llhttp_set_error_reason(parser, "Invalid header token");
        return HPE_USER;
    }
    if (h1->now.head_read)
        return HPE_OK;
    if (http_serves(conn) && strcmp(name, "host") == 0) {
        if (h1->now.has_host || !url_is_authority(value))
            return refuse(conn, h1->now.has_host ? "two Host headers" : "an invalid Host");
        h1->now.has_host = true;
    }
    h1->now.awaits_continue |= http_serves(conn) && parser->http_minor &&
                               strcmp(name, "expect") == 0 &&
                               strcasecmp(value, "100-continue") == 0;
    if (tell_status(conn))
        http_take_header(stream_of(conn), name, value);
    return go_on(conn);
}

/* llhttp does not know that an answer to HEAD has no body, and might wait for the close. */
static bool is_last(const llhttp_t *parser, bool answers_head)
{
    if (!answers_head)
        return !llhttp_should_keep_alive(parser);
    return parser->http_minor ? parser->flags & F_CONNECTION_CLOSE
                              : !(parser->flags & F_CONNECTION_KEEP_ALIVE);
}

static int on_head_end(llhttp_t *parser)
{
    static const char go_ahead[] = "HTTP/1.1 100 Continue\r\n\r\n";
    struct http_conn *conn = conn_of(parser);
    struct h1 *h1 = h1_of(conn);
    struct http_stream *stream = stream_of(conn);
    parser->upgrade = 0; /* an offer may be passed over (RFC 9110 section 7.8) */
    VEC_FREE(&h1->text);
    if (!tell_status(conn))
        return -1;
    /* RFC 9112 section 3.2. HTTP/1.0 had no Host. */
    if (http_serves(conn) && parser->http_major && parser->http_minor && !h1->now.has_host)
        return refuse(conn, "no Host header");
    h1->now.head_read = !is_interim(parser);
    if (h1->now.head_read && is_last(parser, h1->now.asks_head))
        conn->going_away = conn->peer_left = true;
    if (!conn->peer_settled)
        http_note_settled(conn);
    if (!http_serves(conn) && h1->now.all_sent && parser->status_code / 100 == 2)
        conn->body_confirmed = conn->body_sent;
    HTTP_CALL(stream->ops, on_headers_end, stream);
    if (conn->state == HTTP_OPEN && h1->now.awaits_continue && !h1->now.head_sent) {
        h1->now.awaits_continue = false;
        wire_put(&conn->wire, (const uint8_t *)go_ahead, strlen(go_ahead));
        wire_transmit(&conn->wire);
    }
    return go_on(conn) ?: h1->now.asks_head ? NO_BODY : HPE_OK;
}

static int on_chunk(llhttp_t *parser)
{
    return http_spend_credit(conn_of(parser), COST_OF_FRAME) ? HPE_OK : -1;
}

static int on_body(llhttp_t *parser, UNUSED const char *at, size_t length)
{
    struct http_conn *conn = conn_of(parser);
    struct http_stream *stream = stream_of(conn);
    struct h1 *h1 = h1_of(conn);
    h1->idle_bytes = (size_t)(h1->fed_end - (const uint8_t *)at) - length;
    stream->body_received += length;
    HTTP_CALL(stream->ops, on_data, stream, (const uint8_t *)at, length);
    return go_on(conn);
}

static int on_message_end(llhttp_t *parser)
{
    struct http_conn *conn = conn_of(parser);
    if (is_interim(parser))
        return HPE_OK;
    h1_of(conn)->now.all_read = true;
    h1_of(conn)->idle_bytes = 0;
    h1_input_conclude(conn);
    return go_on(conn);
}

void h1_input_start(struct http_conn *conn)
{
    static const llhttp_settings_t settings = {
        .on_message_begin = on_message_begin,
        .on_url = on_text,
        .on_url_complete = on_target_end,
        .on_header_field = on_text,
        .on_header_field_complete = on_name_end,
        .on_header_value = on_text,
        .on_header_value_complete = on_value_end,
        .on_headers_complete = on_head_end,
        .on_chunk_header = on_chunk,
        .on_body = on_body,
        .on_message_complete = on_message_end,
    };
    llhttp_t *parser = &h1_of(conn)->parser;
    llhttp_init(parser, http_serves(conn) ? HTTP_REQUEST : HTTP_RESPONSE, &settings);
    parser->data = conn;
}

static void reject(struct http_conn *conn, llhttp_errno_t fault)
{
    struct h1 *h1 = h1_of(conn);
    conn->wrong_version = !http_serves(conn) && fault == HPE_INVALID_CONSTANT && h1->exchanges <= 1;
    if (conn->wrong_version)
        http_abort(conn, ERROR_PROTOCOL, "the other end does not speak HTTP/1.1%s",
                   conn->wire.ssl ? "" : " (for a TLS port, use an https:// URL)");
    else
        refuse(conn, llhttp_get_error_reason(&h1->parser) ?: llhttp_errno_name(fault));
}

/* llhttp skips blank lines, reasons and chunks' extensions of any length: they count here. */
void h1_input_feed(struct http_conn *conn, const uint8_t *data, size_t length)
{
    struct h1 *h1 = h1_of(conn);
    h1->idle_bytes += length;
    h1->fed_end = data + length;
    conn->data_offset = conn->wire.consumed;
    llhttp_errno_t fault =
        h1->deaf ? HPE_OK : llhttp_execute(&h1->parser, (const char *)data, length);
    if (fault && !h1->deaf && conn->state == HTTP_OPEN)
        reject(conn, fault);
    if (h1->idle_bytes > 2 * HTTP_MOST_DECODED_BYTES)
        http_refuse_headers(conn);
    h1_input_conclude(conn);
}

/* A server may close between exchanges, and so just as a request is on its way. */
void h1_input_end(struct http_conn *conn)
{
    struct h1 *h1 = h1_of(conn);
    if (http_serves(conn))
        return;
    if (!h1->deaf)
        llhttp_finish(&h1->parser);
    struct http_stream *stream = stream_of(conn);
    bool unheard = stream && !h1->now.heard && h1->exchanges > 1 && !stream->body_sent;
    conn->going_away = !stream || unheard || h1->now.all_read;
    h1_input_conclude(conn);
    if (unheard)
        http_end_stream(stream, HTTP_REFUSED);
}
