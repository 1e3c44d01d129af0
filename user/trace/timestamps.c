/* The unprivileged source: SO_TIMESTAMPING for the instants, TCP_INFO for signs of loss. */
#include "trace/source.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "net/clock.h"
#include "net/socket.h"
#include "net/stamps.h"
#include "tracer_abi.h"

/* An arrival that is known no better than this is not reported. A ticking loop needs two ticks. */
#define ARRIVAL_DOUBT_NS (5 * LOOP_TICK_NS / 2)

struct stamped_request {
    uint64_t end;
    uint32_t retransmits; /* of the socket, when the request was made */
    int64_t queued_ns, transmitted_ns, preceded_ns, acked_ns;
    int64_t followed_ns;
    int64_t held_ns; /* since then, for how long holes kept the socket from being read */
    uint64_t
        behind_bytes; /* read since the ACK; what a hole held up may be older, and is left out */
    bool stalled;     /* the download waited out a time-out meanwhile */
};

struct stamped_socket {
    int fd;
    VEC(struct stamped_request) requests;
    struct wire_read read;
    int64_t empty_ns;         /* nothing of that read was readable yet; 0 if unknown */
    int64_t earlier_stamp_ns; /* of the read before */
    uint32_t segment_bytes, out_of_order;
    bool served, upload;
    bool after_hole; /* that read's data waited for a lost segment */
};

int timestamps_check(struct error *err)
{
    int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    int status = fd < 0 || stamps_enable(fd)
                     ? error_set(err, ERROR_TRACE, "this kernel has no socket timestamps: %s",
                                 strerror(errno))
                     : 0;
    if (fd >= 0)
        close(fd);
    return status;
}

static void *stamps_attach(UNUSED void *state, int fd, UNUSED bool download)
{
    struct stamped_socket *socket = calloc(1, sizeof(*socket));
    if (socket)
        socket->fd = fd;
    return socket;
}

void *timestamps_adopt(int fd, bool upload)
{
    struct stamped_socket *socket = stamps_attach(NULL, fd, false);
    if (socket) {
        socket->served = true;
        socket->upload = upload;
    }
    return socket;
}

static void stamps_detach(void *part)
{
    struct stamped_socket *socket = part;
    VEC_FREE(&socket->requests);
    free(socket);
}

/* From here a timestamp's key is the stream offset of its byte. TCP refuses this earlier. */
static bool stamps_connected(void *part)
{
    const struct stamped_socket *socket = part;
    return stamps_enable(socket->fd) == 0;
}

static void stamps_wake(void *part)
{
    struct stamped_socket *socket = part;
    for (struct stamp stamp; stamps_take(socket->fd, &stamp);) {
        VEC_FOR_EACH (request, &socket->requests) {
            int64_t *instant = stamp.kind == STAMP_QUEUED        ? &request->queued_ns
                               : stamp.kind == STAMP_TRANSMITTED ? &request->transmitted_ns
                                                                 : &request->acked_ns;
            if (stamp.key == (uint32_t)(request->end - 1) && !*instant)
                *instant = stamp.at_ns;
        }
    }
}

static void stamps_read(void *part, const struct wire_read *read)
{
    struct stamped_socket *socket = part;
    bool emptied = socket->read.to - socket->read.from < LOOP_IN_BYTES;
    int64_t last_read_ns = socket->read.at_ns;
    bool after_silence = read->at_ns - last_read_ns >= TRACER_STALL_NS;
    socket->empty_ns = emptied ? MAX(socket->read.at_ns, read->served_ns) : 0;
    socket->earlier_stamp_ns = socket->read.stamp_ns;
    socket->read = *read;
    if (!socket->requests.len || socket->served)
        return;
    struct tcp_info info = socket_info(socket->fd);
    /* Behind a second hole, data is here long before it is readable, with no new disorder. */
    socket->after_hole = info.tcpi_rcv_ooopack != socket->out_of_order ||
                         (read->stamp_ns && socket->empty_ns - read->stamp_ns > ARRIVAL_DOUBT_NS);
    socket->out_of_order = info.tcpi_rcv_ooopack;
    socket->segment_bytes = info.tcpi_rcv_mss;
    stamps_wake(socket);
    VEC_FOR_EACH (request, &socket->requests) {
        if (request->acked_ns && read->stamp_ns > request->acked_ns && !socket->after_hole)
            request->behind_bytes += read->to - read->from;
        request->stalled |= after_silence && socket->after_hole;
        if (socket->after_hole)
            request->held_ns += read->at_ns - MAX(last_read_ns, request->followed_ns);
        if (request->queued_ns && !request->acked_ns)
            request->preceded_ns = read->stamp_ns;
    }
}

static void stamps_follow(void *part, uint64_t end)
{
    struct stamped_socket *socket = part;
    struct tcp_info info = socket->served ? (struct tcp_info){0} : socket_info(socket->fd);
    if (!socket->requests.len && !socket->served)
        socket->out_of_order = info.tcpi_rcv_ooopack;
    /* Without memory the request goes unattributed. */
    (void)VEC_PUSH(&socket->requests,
                   ((struct stamped_request){.end = end,
                                             .retransmits = info.tcpi_total_retrans,
                                             .followed_ns = clock_now_ns()}));
}

/*
 * A read has one timestamp, that of its newest segment. It is the response's if the response
 * lies in that segment, or if all of the read must have arrived at nearly the same time.
 */
static bool arrival_is_known(const struct stamped_socket *socket, uint64_t response_end,
                             const struct timeline *timeline)
{
    const struct wire_read *read = &socket->read;
    int64_t earliest_ns = MAX(timeline->acked_ns, socket->empty_ns);
    return read->stamp_ns && !socket->after_hole &&
           (read->to - response_end < socket->segment_bytes ||
            read->stamp_ns - earliest_ns < ARRIVAL_DOUBT_NS);
}

/*
 * Amid an upload, a request that is not the last of its read is dated by its place in it, since
 * data comes in evenly. After a hole, bytes are stamped long before they can be read.
 */
static int64_t stamps_arrival_ns(void *part, uint64_t end)
{
    struct stamped_socket *socket = part;
    const struct wire_read *read = &socket->read;
    struct tcp_info info = socket_info(socket->fd);
    bool after_hole = info.tcpi_rcv_ooopack != socket->out_of_order ||
                      (read->from && socket->empty_ns - read->stamp_ns > ARRIVAL_DOUBT_NS);
    socket->out_of_order = info.tcpi_rcv_ooopack;
    if (!read->stamp_ns)
        return 0;
    if (after_hole)
        return read->at_ns - socket->empty_ns < ARRIVAL_DOUBT_NS
                   ? MAX(read->stamp_ns, socket->empty_ns)
                   : 0;
    double bytes = (double)(read->to - read->from);
    if (!socket->upload || !socket->earlier_stamp_ns || bytes <= info.tcpi_rcv_mss)
        return read->stamp_ns;
    /* The first packet came after the socket was seen empty, and after the one before it. */
    double ns_a_byte =
        MIN((double)(read->stamp_ns - socket->empty_ns) / (bytes - info.tcpi_rcv_mss),
            (double)(read->stamp_ns - socket->earlier_stamp_ns) / bytes);
    int64_t at_ns = read->stamp_ns - (int64_t)(MAX(ns_a_byte, 0) * (double)(read->to - end));
    return MIN(MAX(at_ns, socket->empty_ns), read->stamp_ns);
}

static struct stamped_request *find_request(const struct stamped_socket *socket, uint64_t end)
{
    VEC_FOR_EACH (request, &socket->requests)
        if (request->end == end)
            return request;
    return NULL;
}

static struct departure stamps_departure(const void *part, uint64_t end)
{
    const struct stamped_request *request = find_request(part, end);
    return request
               ? (struct departure){request->queued_ns, request->transmitted_ns, request->acked_ns}
               : (struct departure){0};
}

static void stamps_finish(void *part, uint64_t end, uint64_t response_end,
                          struct timeline *timeline)
{
    struct stamped_socket *socket = part;
    struct stamped_request *request = find_request(socket, end);
    if (!request)
        return;
    if (timeline) {
        /* TCP_INFO takes the socket's lock, so the ACK that came with the response is stamped. */
        bool resent = socket_info(socket->fd).tcpi_total_retrans != request->retransmits;
        timeline->lossy = resent || socket->after_hole || request->stalled;
        timeline->most_loss_ns = resent ? 0 : request->held_ns;
        stamps_wake(socket);
        timeline->queued_ns = request->queued_ns;
        /* Not every driver stamps what it sends. Then this is right if the queues were empty. */
        timeline->transmitted_ns = request->transmitted_ns ?: request->queued_ns;
        timeline->acked_ns = request->acked_ns;
        timeline->behind_bytes =
            request->behind_bytes - MIN(socket->read.to - response_end, request->behind_bytes);
        if (request->preceded_ns > timeline->transmitted_ns)
            timeline->preceded_ns = request->preceded_ns;
        timeline->capabilities =
            SEES_QUEUED | SEES_ACKED | (request->transmitted_ns ? SEES_TRANSMITTED : 0);
        if (arrival_is_known(socket, response_end, timeline)) {
            /* An ACK is stamped when TCP handles it, a moment after its packet came in. */
            timeline->in_order_ns = MAX(socket->read.stamp_ns, request->acked_ns);
            timeline->capabilities |= SEES_IN_ORDER;
        }
    }
    *request = socket->requests.items[--socket->requests.len];
}

const struct trace_source timestamps_source = {
    .attach = stamps_attach,
    .detach = stamps_detach,
    .connected = stamps_connected,
    .wake = stamps_wake,
    .read = stamps_read,
    .follow = stamps_follow,
    .finish = stamps_finish,
    .arrival_ns = stamps_arrival_ns,
    .departure = stamps_departure,
};
