#include "http/h3/datagrams.h"

#include <errno.h>
#include <netinet/ip.h>
#include <netinet/ip6.h>
#include <netinet/udp.h>
#include <string.h>

#include "net/clock.h"
#include "net/stamps.h"

#define RUN_BYTES 65536 /* the most that GRO joins */
#define RUNS_A_CALL (LOOP_IN_BYTES / RUN_BYTES)
#define CALLS_A_TURN 8
/* What a full buffer drops would pass for loss on the path. */
#define RECEIVE_BUFFER_BYTES (4 << 20)

int datagrams_prepare(struct http_conn *conn)
{
    struct quic *quic = quic_of(conn);
    int fd = conn->wire.fd;
    if (getsockname(fd, &quic->local.any, &(socklen_t){sizeof(quic->local)}) ||
        getpeername(fd, &quic->remote.any, &(socklen_t){sizeof(quic->remote)}))
        return -1;
    if (quic->local.any.sa_family == AF_INET6)
        socket_set(fd, IPPROTO_IPV6, IPV6_MTU_DISCOVER, IPV6_PMTUDISC_DO);
    else
        socket_set(fd, IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DO);
    socket_set(fd, IPPROTO_UDP, UDP_GRO, 1);
    if (socket_set(fd, SOL_SOCKET, SO_RCVBUFFORCE, RECEIVE_BUFFER_BYTES))
        socket_set(fd, SOL_SOCKET, SO_RCVBUF, RECEIVE_BUFFER_BYTES);
    conn->setup.follows = conn->setup.follows && stamps_enable(fd) == 0;
    return 0;
}

int datagrams_path_mtu(const struct http_conn *conn)
{
    return socket_path_mtu(conn->wire.fd, quic_of(conn)->local.any.sa_family);
}

int datagrams_least_mtu(const struct http_conn *conn)
{
    bool v6 = quic_of(conn)->local.any.sa_family == AF_INET6;
    return (int)((v6 ? sizeof(struct ip6_hdr) : sizeof(struct iphdr)) + sizeof(struct udphdr)) +
           NGTCP2_MAX_UDP_PAYLOAD_SIZE;
}

static bool is_fatal(const struct http_conn *conn, int failure)
{
    /* Probes of the MTU are meant to be too large at times. */
    if (failure == EMSGSIZE) {
        int mtu = datagrams_path_mtu(conn);
        return mtu && mtu < datagrams_least_mtu(conn);
    }
    /* An open connection takes a route that has gone for a loss, as TCP does. */
    return conn->state == HTTP_OPEN ? failure == ECONNREFUSED
                                    : failure != EAGAIN && failure != EINTR && failure != ENOBUFS;
}

static void note_failure(struct http_conn *conn, int failure)
{
    if (!conn->wire.failure && is_fatal(conn, failure))
        conn->wire.failure = failure;
}

static ssize_t send_joined(int fd, const struct burst *burst)
{
    uint16_t segment = (uint16_t)burst->segment;
    union stamps_control control = {.aligned = {CMSG_LEN(sizeof(segment)), SOL_UDP, UDP_SEGMENT}};
    struct iovec iov = {burst->bytes, burst->length};
    memcpy(control.bytes + CMSG_LEN(0), &segment, sizeof(segment));
    return sendmsg(fd,
                   &(struct msghdr){.msg_iov = &iov,
                                    .msg_iovlen = 1,
                                    .msg_control = &control,
                                    .msg_controllen = CMSG_SPACE(sizeof(segment))},
                   0);
}

/* Leaves in `burst` what the kernel had no room for. */
static void hand_over(struct http_conn *conn, struct burst *burst)
{
    struct quic *quic = quic_of(conn);
    while (burst->length) {
        bool joined = burst->length > burst->segment && !quic->lacks_gso;
        size_t length = joined ? burst->length : MIN(burst->length, burst->segment);
        ssize_t sent = joined ? send_joined(conn->wire.fd, burst)
                              : stamps_send(conn->wire.fd, burst->bytes, length, 0,
                                            burst->stamped ? STAMP_QUEUED | STAMP_TRANSMITTED : 0);
        if (sent < 0 && errno == EAGAIN)
            return;
        /* Under IPsec, and before Linux 6.11 on a device that makes no checksums. */
        if (sent < 0 && joined && (errno == EIO || errno == EINVAL)) {
            quic->lacks_gso = true;
            continue;
        }
        if (sent < 0)
            note_failure(conn, errno);
        /* Whether a failed one used up its key is not known, so later stamps could be misplaced. */
        if (sent < 0 && burst->stamped)
            conn->setup.follows = false;
        conn->wire.handed += length;
        burst->bytes += length;
        burst->length -= length;
    }
}

/* A later burst waits for nothing here: behind a held one it is dropped, and QUIC resends it. */
bool datagrams_send(struct http_conn *conn, const struct burst *burst)
{
    struct quic *quic = quic_of(conn);
    struct burst rest = *burst;
    conn->wire.produced += burst->length;
    hand_over(conn, &rest);
    if (!rest.length)
        return true;
    if (!conn->wire.backlog && (conn->wire.backlog = malloc(rest.length))) {
        quic->held = rest;
        quic->held.bytes = memcpy(conn->wire.backlog, rest.bytes, rest.length);
    } else {
        conn->wire.handed += rest.length;
    }
    return false;
}

bool datagrams_send_held(struct http_conn *conn)
{
    struct quic *quic = quic_of(conn);
    hand_over(conn, &quic->held);
    if (quic->held.length)
        return false;
    free(conn->wire.backlog);
    conn->wire.backlog = NULL;
    return true;
}

static size_t segment_of(struct msghdr *message, size_t length)
{
    for (struct cmsghdr *at = CMSG_FIRSTHDR(message); at; at = CMSG_NXTHDR(message, at)) {
        int segment;
        if (at->cmsg_level != SOL_UDP || at->cmsg_type != UDP_GRO)
            continue;
        memcpy(&segment, CMSG_DATA(at), sizeof(segment));
        return segment > 0 ? (size_t)segment : length;
    }
    return length;
}

static void take_run(struct http_conn *conn, struct mmsghdr *run, datagram_taker *take)
{
    const uint8_t *bytes = run->msg_hdr.msg_iov->iov_base;
    size_t segment = segment_of(&run->msg_hdr, run->msg_len);
    quic_of(conn)->arrival_ns = conn->setup.follows ? stamps_of(&run->msg_hdr) : 0;
    conn->wire.last_read.stamp_ns = quic_of(conn)->arrival_ns;
    for (size_t at = 0; at < run->msg_len && conn->state != HTTP_CLOSED; at += segment)
        take(conn, bytes + at, MIN(segment, run->msg_len - at));
}

void datagrams_receive(struct http_conn *conn, datagram_taker *take)
{
    int count = RUNS_A_CALL;
    for (int call = 0; call < CALLS_A_TURN && count == RUNS_A_CALL && conn->state != HTTP_CLOSED;
         call++) {
        union stamps_control controls[RUNS_A_CALL];
        struct iovec parts[RUNS_A_CALL];
        struct mmsghdr runs[RUNS_A_CALL];
        for (size_t i = 0; i < RUNS_A_CALL; i++) {
            parts[i] = (struct iovec){conn->wire.scratch->in + i * RUN_BYTES, RUN_BYTES};
            runs[i].msg_hdr = (struct msghdr){.msg_iov = &parts[i],
                                              .msg_iovlen = 1,
                                              .msg_control = &controls[i],
                                              .msg_controllen = sizeof(controls[i])};
        }
        count = recvmmsg(conn->wire.fd, runs, RUNS_A_CALL, 0, NULL);
        if (count < 0) {
            /* An ICMP error is reported ahead of the CONNECTION_CLOSE that came before it. */
            count = errno == ECONNREFUSED ? RUNS_A_CALL : 0;
            note_failure(conn, errno);
            continue;
        }
        conn->wire.last_read.at_ns = clock_now_ns();
        for (int i = 0; i < count; i++)
            take_run(conn, &runs[i], take);
    }
}

void datagrams_take_stamps(struct http_conn *conn)
{
    struct stamp stamp;
    struct http_stream *stream;
    while (stamps_take(conn->wire.fd, &stamp))
        TAILQ_FOREACH (stream, &conn->streams, link) {
            const struct h3_stream *state = h3_stream_of(stream);
            struct http_passage *passage = &stream->passage;
            if (!conn->setup.follows || !state->stamped || state->stamp_key != stamp.key)
                continue;
            /* Stacked devices give several: the first to queue it counts, and the last driver. */
            if (stamp.kind == STAMP_QUEUED)
                passage->queued_ns = passage->queued_ns ?: stamp.at_ns;
            else
                passage->transmitted_ns = stamp.at_ns;
        }
}
