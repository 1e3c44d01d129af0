#include "client/load/transfer.h"

#include "client/request.h"
#include "net/clock.h"

#define MOST_TRANSFERS 8
#define LEAST_DOWNLOAD 65536
/* The next download starts half an object before the end, within these bounds. */
#define LEAD_BYTES (64.0 * 1024 * 1024)
#define LEAD_S 0.5

struct transfer {
    struct response response;
    struct transfer_set *set;
    uint64_t upload_bytes;
    int64_t started_ns;
    bool over; /* answered in full, or given up: it adds no more load */
    LIST_ENTRY(transfer) siblings;
};

static struct transfer *transfer_of(struct http_stream *stream)
{
    return CONTAINER_OF(stream, struct transfer, response.stream);
}

static void fail(struct transfer *transfer, struct error *err)
{
    transfer->over = transfer->set->failed = true;
    error_wrap(err, "%s", url_format(transfer->set->link->url).text);
    http_fail(transfer->response.stream.conn, err);
}

/* Gives this upload up, and makes later ones no larger than `bytes`. */
static void shrink_uploads(struct transfer *transfer, uint64_t bytes)
{
    struct transfer_sizes *sizes = transfer->set->sizes;
    sizes->upload_bytes = CLAMP(bytes, TRANSFER_LEAST_UPLOAD, sizes->upload_bytes);
    transfer->over = true;
    http_cancel(&transfer->response.stream);
}

static void on_headers_end(struct http_stream *stream)
{
    struct transfer *transfer = transfer_of(stream);
    struct transfer_sizes *sizes = transfer->set->sizes;
    struct response *response = &transfer->response;
    struct error err;
    if (transfer->over || !response_is_final(response))
        return;
    if (transfer->upload_bytes) /* nobody reads the answer to an upload */
        response->encoding[0] = '\0';
    if (response->status == 413 && transfer->upload_bytes > TRANSFER_LEAST_UPLOAD) {
        shrink_uploads(transfer, transfer->upload_bytes / 4);
    } else if (response_check(response, &err)) {
        fail(transfer, &err);
    } else if (!transfer->upload_bytes && response->length != RESPONSE_UNKNOWN_LENGTH) {
        sizes->download_bytes = response->length;
    }
}

static void on_data(struct http_stream *stream, UNUSED const uint8_t *data, size_t length)
{
    transfer_of(stream)->set->downloaded_bytes += length;
}

static bool needs_receipts(const struct transfer_set *set)
{
    return set->direction == DIRECTION_UP && session_has_proxy(set->link->session);
}

static uint64_t next_upload_bytes(const struct transfer_set *set)
{
    bool short_ones = needs_receipts(set) && !http_multiplexes(set->link->conn);
    return MIN(set->sizes->upload_bytes,
               short_ones ? receipts_upload_bytes(&set->receipts) : UINT64_MAX);
}

static void on_end(struct http_stream *stream, UNUSED uint64_t offset)
{
    struct transfer *transfer = transfer_of(stream);
    struct error err;
    if (transfer->over)
        return;
    if (!transfer->upload_bytes) {
        transfer->over = true;
        transfer->set->sizes->download_bytes = stream->body_received;
        if (stream->body_received >= LEAST_DOWNLOAD)
            return;
        error_set(&err, ERROR_LOAD, "the large object is only %s, too little to load the link",
                  units_bytes((double)stream->body_received).text);
        fail(transfer, &err);
    } else if (stream->body_left && transfer->upload_bytes > TRANSFER_LEAST_UPLOAD) {
        /* Answered early, so it may be read no further. The smallest fit any stream's window. */
        shrink_uploads(transfer, stream->body_sent / 2);
    } else if (needs_receipts(transfer->set)) {
        receipts_note_answer(&transfer->set->receipts, clock_now_ns() - transfer->started_ns,
                             transfer->set->link->session->options->connect.timeout_ns);
    }
}

static void on_close(struct http_stream *stream, enum http_ending ending)
{
    struct transfer *transfer = transfer_of(stream);
    bool answered = transfer->upload_bytes && transfer->response.status / 100 == 2;
    if (!transfer->over && !answered && ending != HTTP_CONNECTION_GONE && ending != HTTP_REFUSED) {
        struct error err;
        response_explain_close(&transfer->response, ending, &err);
        fail(transfer, &err);
    }
    LIST_REMOVE(transfer, siblings);
    transfer->set->count--;
    free(transfer);
}

static bool wants_download(const struct transfer_set *set)
{
    const struct http_conn *conn = set->link->conn;
    double size = (double)set->sizes->download_bytes, ahead = 0;
    const struct transfer *transfer;
    LIST_FOREACH (transfer, &set->transfers, siblings)
        ahead +=
            transfer->over ? 0 : MAX(size - (double)transfer->response.stream.body_received, 0);
    if (ahead < MIN(size / 2, LEAD_BYTES))
        return true;
    double age_s = MAX(ns_to_s(conn->wire.last_read.at_ns - conn->ready_ns), LEAD_S);
    return ahead < (double)set->downloaded_bytes / age_s * LEAD_S;
}

static bool wants_upload(const struct transfer_set *set)
{
    const struct transfer *transfer;
    LIST_FOREACH (transfer, &set->transfers, siblings)
        if (!transfer->over && transfer->response.stream.body_left)
            return false;
    return true;
}

static bool start(struct transfer_set *set)
{
    static const struct http_stream_ops ops = {
        .on_header = response_on_header,
        .on_headers_end = on_headers_end,
        .on_data = on_data,
        .on_end = on_end,
        .on_close = on_close,
    };
    struct link *link = set->link;
    struct transfer *transfer = calloc(1, sizeof(*transfer));
    if (!transfer)
        return false;
    transfer->set = set;
    transfer->upload_bytes = set->direction == DIRECTION_UP ? next_upload_bytes(set) : 0;
    transfer->started_ns = clock_now_ns();
    transfer->response.incremental = set->direction == DIRECTION_DOWN;
    transfer->response.wants_trace = link->session->asks_server; /* for the probes to come */
    if (set->direction == DIRECTION_DOWN)
        response_ask_tuning(&transfer->response, link->session);
    transfer->response.stream =
        (struct http_stream){.ops = &ops, .body_left = transfer->upload_bytes};
    if (!request_send(link->session, link->conn, &transfer->response, link->url, link->url->path)) {
        free(transfer);
        return false;
    }
    LIST_INSERT_HEAD(&set->transfers, transfer, siblings);
    set->count++;
    return true;
}

void transfer_top_up(struct transfer_set *set)
{
    struct http_conn *conn = set->link->conn;
    if (conn->state != HTTP_OPEN)
        return;
    /* Half of the streams are left for probes. */
    uint32_t most = conn->peer_settled ? CLAMP(http_stream_limit(conn) / 2, 1, MOST_TRANSFERS) : 1;
    http_hold(conn);
    while (set->count < most &&
           (set->direction == DIRECTION_UP ? wants_upload(set) : wants_download(set)) && start(set))
        continue;
    if (needs_receipts(set) && receipts_want_ping(&set->receipts, conn->body_sent, clock_now_ns()))
        http_ping(conn);
    http_release(conn);
}

bool transfer_in_gap(const struct transfer_set *set)
{
    const struct transfer *transfer;
    LIST_FOREACH (transfer, &set->transfers, siblings)
        if (!transfer->over && transfer->response.status)
            return false;
    return set->downloaded_bytes > 0;
}

uint64_t transfer_payload(struct transfer_set *set, const struct tcp_info *info)
{
    uint64_t bytes = set->direction == DIRECTION_UP
                         ? http_delivered(set->link->conn, info)
                         : http_arrived(set->link->conn, info, set->downloaded_bytes);
    set->payload_bytes = MAX(set->payload_bytes, bytes);
    return set->payload_bytes;
}
