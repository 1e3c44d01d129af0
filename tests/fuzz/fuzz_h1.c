/* What either end of HTTP/1.1 may be sent. The first byte chooses the end, and the reads' size. */
#include "fuzz.h"

#include <unistd.h>

#include "http/create.h"

#define MOST_BYTES 65536

static struct http_conn *conn;
static int open_streams;

static void on_header(struct http_stream *stream, const char *name, const char *value)
{
    require(stream->conn == conn && *name && !strpbrk(name, " \r\n") && !strpbrk(value, "\r\n"));
}

/* Some requests are answered before their end, and some with a body that has none. */
static void answer(struct http_stream *stream)
{
    if (!conn->setup.ops->on_request || stream->stays_open)
        return;
    stream->stays_open = true;
    stream->body = stream->header_bytes % 5 ? "x" : NULL;
    stream->body_left = stream->body ? 1 : UINT32_MAX;
    http_respond(stream, (struct http_field[]){http_field(":status", "200")}, 1);
}

static void on_headers_end(struct http_stream *stream)
{
    if (stream->header_bytes % 3 == 0)
        answer(stream);
}

static void on_end(struct http_stream *stream, UNUSED uint64_t offset)
{
    answer(stream);
}

static void on_stream_close(struct http_stream *stream, UNUSED enum http_ending ending)
{
    open_streams--;
    free(stream);
}

static struct http_stream *new_stream(UNUSED struct http_conn *unused)
{
    static const struct http_stream_ops ops = {.on_header = on_header,
                                               .on_headers_end = on_headers_end,
                                               .on_end = on_end,
                                               .on_close = on_stream_close};
    struct http_stream *stream = calloc(1, sizeof(*stream));
    require(stream && open_streams++ == 0);
    stream->ops = &ops;
    return stream;
}

static void ask(UNUSED struct http_conn *unused)
{
    if (open_streams)
        return;
    struct http_stream *stream = new_stream(conn);
    if (!http_request(conn, stream, (struct http_field[]){http_field(":method", "GET")}, 1))
        on_stream_close(stream, HTTP_REFUSED);
}

static void on_close(UNUSED struct http_conn *unused, const struct error *err)
{
    require_printable(err ? err->message : "");
    conn = NULL;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const struct http_conn_ops ends[] = {
        {.on_request = new_stream, .on_close = on_close},
        {.on_ready = ask, .on_traffic = ask, .on_close = on_close}};
    static struct loop *loop;
    struct error err;
    int fds[2];
    /* HTTP/2's preface would leave HTTP/1.1. */
    if (size < 2 || size > MOST_BYTES || (size > 4 && memcmp(data + 1, "PRI ", 4) == 0))
        return 0;
    loop = loop ?: loop_create(LOOP_COARSE, &err);
    require(loop && socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, fds) == 0);
    conn = http_create(
        &(struct http_setup){.loop = loop, .ops = &ends[data[0] & 1], .version = HTTP_1}, fds[0],
        NULL, &err);
    http_accept(conn);
    for (size_t at = 1, piece = data[0] / 2 ?: size; conn && at < size; at += piece) {
        send(fds[1], data + at, MIN(piece, size - at), MSG_NOSIGNAL);
        event_base_loop(loop->base, EVLOOP_ONCE | EVLOOP_NONBLOCK);
    }
    shutdown(fds[1], SHUT_WR);
    event_base_loop(loop->base, EVLOOP_ONCE | EVLOOP_NONBLOCK);
    if (conn)
        http_close(conn);
    close(fds[1]);
    linger_silence_all(&loop->lingering);
    event_base_loop(loop->base, EVLOOP_ONCE | EVLOOP_NONBLOCK);
    require(open_streams == 0);
    return 0;
}
