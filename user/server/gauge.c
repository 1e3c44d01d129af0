#include "server/gauge.h"

#include <math.h>
#include <string.h>

#include "net/clock.h"
#include "net/socket.h"
#include "rpm/served.h"

/* Lines are a third of a percent of a download, and one a second on a slow one. */
#define LEAST_GAP_NS (100 * NS_PER_MS)
#define MOST_GAP_NS NS_PER_S
#define BYTES_A_LINE 32768

struct gauge {
    struct http_stream *stream;
    struct event *timer;
    bool armed;
    int64_t asked_ns, reported_ns;
    uint64_t reported_bytes; /* of the download, by then */
    struct served_text line;
};

static void read_socket(struct gauge *gauge)
{
    const struct http_conn *conn = gauge->stream->conn;
    const struct wire *wire = &conn->wire;
    struct tcp_info info = socket_info(wire->fd);
    gauge->reported_ns = clock_now_ns();
    gauge->reported_bytes = conn->body_sent;
    struct served_socket socket = {
        .at_ms = ns_to_ms(gauge->reported_ns - gauge->asked_ns),
        .srtt_ms = info.tcpi_rtt ? info.tcpi_rtt / 1e3 : NAN,
        .cwnd = info.tcpi_snd_cwnd,
        .unsent_bytes = info.tcpi_notsent_bytes,
        .lowat_bytes = wire->lowat && wire->lowat != LOWAT_NO_LIMIT ? (double)wire->lowat : NAN,
        .sent = info.tcpi_data_segs_out,
        .resent = info.tcpi_total_retrans,
        .duplicates = MIN(info.tcpi_dsack_dups, info.tcpi_total_retrans),
        .ce_echoed = info.tcpi_delivered_ce,
    };
    socket_get_cc(wire->fd, socket.cc);
    gauge->line = served_format_socket(&socket);
}

/* On a timer, because the socket's own events would find it always full or always empty. */
static void on_timer(UNUSED int fd, UNUSED short what, void *context)
{
    struct gauge *gauge = context;
    gauge->armed = false;
    if (gauge->stream->body_left ||
        (gauge->stream->conn->body_sent - gauge->reported_bytes < BYTES_A_LINE &&
         clock_now_ns() - gauge->reported_ns < MOST_GAP_NS))
        return;
    read_socket(gauge);
    http_send_more(gauge->stream, gauge->line.text);
}

struct gauge *gauge_start(struct http_stream *stream)
{
    struct gauge *gauge = calloc(1, sizeof(*gauge));
    if (!gauge || !(gauge->timer = evtimer_new(stream->conn->setup.loop->base, on_timer, gauge))) {
        free(gauge);
        return NULL;
    }
    gauge->stream = stream;
    gauge->asked_ns = stream->conn->wire.last_read.at_ns;
    read_socket(gauge);
    stream->stays_open = true;
    stream->body = gauge->line.text;
    stream->body_left = strlen(gauge->line.text);
    return gauge;
}

void gauge_free(struct gauge *gauge)
{
    timer_free(gauge->timer);
    free(gauge);
}

/* With no download there are no lines, so they cannot keep an idle connection alive. */
void gauge_on_traffic(struct gauge *gauge)
{
    if (!gauge || gauge->armed || gauge->stream->conn->body_sent == gauge->reported_bytes)
        return;
    gauge->armed = true;
    timer_set(gauge->timer, LEAST_GAP_NS);
}
