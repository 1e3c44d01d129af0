#include "client/load/first_connection.h"

#include <math.h>

#include "net/clock.h"

#define READING_GAP_NS (250 * NS_PER_MS)
#define MOST_READINGS 56

bool upload_is_drained(const struct http_conn *conn, const struct tcp_info *info)
{
    return !conn->bulk_ready && !info->tcpi_notsent_bytes;
}

/* Returns the time since the last poll. */
static double begin_poll(struct connection_state *state, enum direction direction,
                         uint64_t payload_bytes)
{
    int64_t now_ns = clock_now_ns(), last_ns = state->reading.at_ns ?: now_ns;
    if (!state->reading.at_ns)
        state->sizes = (struct connection_sizes){{NAN, NAN, NAN}, NAN};
    state->direction = direction;
    state->reading.at_ns = now_ns;
    state->reading.payload_bytes = (double)payload_bytes;
    return ns_to_ms(now_ns - last_ns);
}

static void note_hold(struct connection_state *state, enum hold hold, double held_ms, double bytes)
{
    state->reading.held_ms[hold] = held_ms;
    state->sizes.bytes[hold] = fmax(state->sizes.bytes[hold], bytes);
}

void first_connection_poll_upload(struct connection_state *state, const struct http_conn *conn,
                                  const struct tcp_info *info, uint64_t payload_bytes)
{
    double gap_ms = begin_poll(state, DIRECTION_UP, payload_bytes);
    struct http_send_window open = http_send_window(conn);
    /* A peer's settings give only its first window. What is open and in flight gives the rest. */
    double in_flight_bytes = (double)(conn->body_sent - MIN(payload_bytes, conn->body_sent));
    bool blocked =
        upload_is_drained(conn, info) && fmin(open.stream_bytes, open.connection_bytes) <= 0;
    state->reading.srtt_ms = info->tcpi_rtt ? info->tcpi_rtt / 1e3 : NAN;
    note_hold(state, HOLD_STREAM_WINDOW,
              state->reading.held_ms[HOLD_STREAM_WINDOW] + (blocked ? gap_ms : 0),
              open.stream_bytes + in_flight_bytes);
    state->sizes.connection_window_bytes =
        fmax(state->sizes.connection_window_bytes, open.connection_bytes + in_flight_bytes);
    if (!http_uses_kernel_tcp(conn))
        return;
    note_hold(state, HOLD_PEER_WINDOW, (double)info->tcpi_rwnd_limited / 1e3,
              info->tcpi_snd_wnd ? (double)info->tcpi_snd_wnd : NAN);
    struct send_buffer buffer = socket_send_buffer(conn->wire.fd, info);
    note_hold(state, HOLD_SEND_BUFFER,
              state->reading.held_ms[HOLD_SEND_BUFFER] + (buffer.holds ? gap_ms : 0), buffer.bytes);
}

/* HTTP's window for a download is ours, and grows ahead of it. */
void first_connection_poll_download(struct connection_state *state,
                                    const struct served_socket *reported, uint64_t payload_bytes)
{
    static const struct served_socket unreported = {.srtt_ms = NAN,
                                                    .peer_window_ms = NAN,
                                                    .peer_window_bytes = NAN,
                                                    .send_buffer_ms = NAN,
                                                    .send_buffer_bytes = NAN};
    reported = reported ?: &unreported;
    begin_poll(state, DIRECTION_DOWN, payload_bytes);
    state->reading.srtt_ms = reported->srtt_ms;
    note_hold(state, HOLD_PEER_WINDOW, reported->peer_window_ms, reported->peer_window_bytes);
    note_hold(state, HOLD_SEND_BUFFER, reported->send_buffer_ms, reported->send_buffer_bytes);
}

void first_connection_record(struct first_connection *record, const struct connection_state *state)
{
    size_t count = record->readings.len;
    record->sizes = state->sizes;
    if (count < MOST_READINGS &&
        (!count ||
         state->reading.at_ns - record->readings.items[count - 1].at_ns >= READING_GAP_NS))
        (void)VEC_PUSH(&record->readings, state->reading); /* without memory, there is a gap */
}
