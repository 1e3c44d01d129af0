#include "server/stats_sender.h"

#include <math.h>
#include <string.h>

#include "net/clock.h"
#include "net/socket.h"
#include "rpm/served.h"

/* Lines are under half a percent of a download, and one a second on a slow one. */
#define LEAST_GAP_NS (100 * NS_PER_MS)
#define MOST_GAP_NS NS_PER_S
#define BYTES_A_LINE 32768

struct stats_sender {
    struct http_stream *stream;
    struct event *timer;
    bool armed;
    int64_t asked_ns, reported_ns, buffer_held_ns;
    uint64_t reported_bytes; /* of the download, by then */
    struct served_text line;
};

static void read_socket(struct stats_sender *sender)
{
    const struct http_conn *conn = sender->stream->conn;
    const struct wire *wire = &conn->wire;
    struct tcp_info info = socket_info(wire->fd);
    struct send_buffer buffer = socket_send_buffer(wire->fd, &info);
    int64_t now_ns = clock_now_ns();
    if (buffer.holds && sender->reported_ns)
        sender->buffer_held_ns += now_ns - sender->reported_ns;
    sender->reported_ns = now_ns;
    sender->reported_bytes = conn->body_sent;
    struct served_socket socket = {
        .at_ms = ns_to_ms(sender->reported_ns - sender->asked_ns),
        .srtt_ms = info.tcpi_rtt ? info.tcpi_rtt / 1e3 : NAN,
        .cwnd = info.tcpi_snd_cwnd,
        .unsent_bytes = info.tcpi_notsent_bytes,
        .lowat_bytes = wire->lowat && wire->lowat != LOWAT_NO_LIMIT ? (double)wire->lowat : NAN,
        .sent = info.tcpi_data_segs_out,
        .resent = info.tcpi_total_retrans,
        .duplicates = MIN(info.tcpi_dsack_dups, info.tcpi_total_retrans),
        .ce_echoed = info.tcpi_delivered_ce,
        .peer_window_ms = (double)info.tcpi_rwnd_limited / 1e3,
        .send_buffer_ms = ns_to_ms(sender->buffer_held_ns),
        .peer_window_bytes = info.tcpi_snd_wnd ? (double)info.tcpi_snd_wnd : NAN,
        .send_buffer_bytes = buffer.bytes,
        .reordered = info.tcpi_reord_seen,
    };
    socket_get_cc(wire->fd, socket.cc);
    sender->line = served_format_socket(&socket);
}

/* On a timer, because the socket's own events would find it always full or always empty. */
static void on_timer(UNUSED int fd, UNUSED short what, void *context)
{
    struct stats_sender *sender = context;
    sender->armed = false;
    if (sender->stream->body_left ||
        (sender->stream->conn->body_sent - sender->reported_bytes < BYTES_A_LINE &&
         clock_now_ns() - sender->reported_ns < MOST_GAP_NS))
        return;
    read_socket(sender);
    http_send_more(sender->stream, sender->line.text);
}

struct stats_sender *stats_sender_start(struct http_stream *stream)
{
    struct stats_sender *sender = calloc(1, sizeof(*sender));
    if (!sender ||
        !(sender->timer = evtimer_new(stream->conn->setup.loop->base, on_timer, sender))) {
        free(sender);
        return NULL;
    }
    sender->stream = stream;
    sender->asked_ns = stream->conn->wire.last_read.at_ns;
    read_socket(sender);
    stream->stays_open = true;
    stream->body = sender->line.text;
    stream->body_left = strlen(sender->line.text);
    return sender;
}

void stats_sender_free(struct stats_sender *sender)
{
    timer_free(sender->timer);
    free(sender);
}

/* With no download there are no lines, so they cannot keep an idle connection alive. */
void stats_sender_on_traffic(struct stats_sender *sender)
{
    if (!sender || sender->armed || sender->stream->conn->body_sent == sender->reported_bytes)
        return;
    sender->armed = true;
    timer_set(sender->timer, LEAST_GAP_NS);
}
