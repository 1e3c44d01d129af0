#include "client/load/stats_reader.h"

#include <string.h>

#include "net/clock.h"

/* With fewer, the stream would be missed by the load or by the probes. */
#define LEAST_STREAMS 8
/* The two ends' clocks differ by far less. */
#define CLOCK_SLACK 1.001

static struct stats_reader *stats_reader_of(struct http_stream *stream)
{
    return CONTAINER_OF(stream, struct stats_reader, response.stream);
}

static void on_header(struct http_stream *stream, const char *name, const char *value)
{
    served_parse(&stats_reader_of(stream)->response.served, name, value);
    response_on_header(stream, name, value);
}

static void on_headers_end(struct http_stream *stream)
{
    const struct response *response = &stats_reader_of(stream)->response;
    if (response_is_final(response) &&
        !(response->status == 200 && response_report_is_ours(response)))
        http_cancel(stream);
}

static void take_line(struct stats_reader *reader)
{
    struct served_socket reported;
    const struct served_socket *last = &reader->last.reported;
    if (!served_parse_socket(&reported, reader->line) ||
        reported.at_ms > CLOCK_SLACK * ns_to_ms(clock_now_ns() - reader->asked_ns) ||
        reported.at_ms < last->at_ms || reported.sent < last->sent ||
        reported.resent < last->resent)
        return;
    reader->last = (struct server_sample){
        reader->asked_ns + (int64_t)(reported.at_ms * (double)NS_PER_MS), reported};
    reader->fresh = true;
}

static void on_data(struct http_stream *stream, const uint8_t *data, size_t length)
{
    struct stats_reader *reader = stats_reader_of(stream);
    if (reader->response.status != 200 || !response_report_is_ours(&reader->response))
        return;
    for (size_t i = 0; i < length; i++) {
        bool fits = reader->length < sizeof(reader->line);
        if (fits)
            reader->line[reader->length++] = data[i] == '\n' ? '\0' : (char)data[i];
        if (data[i] != '\n')
            continue;
        if (fits)
            take_line(reader);
        reader->length = 0;
    }
}

static void on_marked(struct http_stream *stream, uint64_t offset)
{
    stats_reader_of(stream)->response.request_end = offset;
}

static void on_close(UNUSED struct http_stream *stream, UNUSED enum http_ending ending)
{
}

void stats_reader_start(struct stats_reader *reader, struct link *link)
{
    static const struct http_stream_ops ops = {
        .on_header = on_header,
        .on_headers_end = on_headers_end,
        .on_data = on_data,
        .on_marked = on_marked,
        .on_close = on_close,
    };
    if (!link->session->asks_server || http_stream_limit(link->conn) < LEAST_STREAMS)
        return;
    reader->response.stream.ops = &ops;
    reader->asked_ns = clock_now_ns();
    request_send(link->session, link->conn, &reader->response, link->url, SERVED_PATH);
}
