#include "http/h3/listener.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "http/h3/internal.h"
#include "net/clock.h"
#include "net/socket.h"

#define PACKETS_A_TURN 64
#define TOKEN_LIFE_NS (30 * NS_PER_S) /* a client's answer may wait in a deep queue */
#define RECEIVE_BUFFER_BYTES (1 << 20)

/* A datagram that may be an Initial packet, and the addresses for an answer. */
struct initial_packet {
    struct quic_opening opening;
    union address peer;
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(struct in6_pktinfo))];
    struct iovec iov;
    struct msghdr message;
};

/* From the address that it came to, which the same control message names. */
static void answer(int fd, const struct initial_packet *initial, uint8_t *bytes,
                   ngtcp2_ssize length)
{
    struct msghdr reply = initial->message;
    reply.msg_iov = &(struct iovec){bytes, (size_t)length};
    if (length > 0 && (size_t)length < initial->opening.length)
        sendmsg(fd, &reply, MSG_DONTWAIT);
}

/*
 * In a reply the arrival's interface would override the routing table, and the way back may be by
 * another. Only a link-local address means nothing without it.
 */
static void forget_interface(struct initial_packet *initial)
{
    unsigned char *info = CMSG_DATA(CMSG_FIRSTHDR(&initial->message));
    struct in6_pktinfo v6;
    struct in_pktinfo v4;
    if (initial->peer.any.sa_family == AF_INET6) {
        memcpy(&v6, info, sizeof(v6));
        if (!IN6_IS_ADDR_LINKLOCAL(&v6.ipi6_addr))
            v6.ipi6_ifindex = 0;
        memcpy(info, &v6, sizeof(v6));
    } else {
        memcpy(&v4, info, sizeof(v4));
        v4.ipi_ifindex = 0;
        memcpy(info, &v4, sizeof(v4));
    }
}

static union address local_address(const struct quic_listener *listener,
                                   const struct initial_packet *initial)
{
    const struct cmsghdr *info = CMSG_FIRSTHDR(&initial->message);
    union address local = {.any.sa_family = initial->peer.any.sa_family};
    struct in6_pktinfo v6;
    struct in_pktinfo v4;
    if (local.any.sa_family == AF_INET6) {
        memcpy(&v6, CMSG_DATA(info), sizeof(v6));
        local.v6.sin6_addr = v6.ipi6_addr;
        local.v6.sin6_scope_id = v6.ipi6_ifindex;
    } else {
        memcpy(&v4, CMSG_DATA(info), sizeof(v4));
        local.v4.sin_addr = v4.ipi_addr;
    }
    local = address_with_port(&local, listener->port);
    return address_unmapped(&local);
}

/* SO_REUSEPORT lets only our own user share the port, and the kernel prefers a connected socket. */
static int open_shared(int family, struct error *err)
{
    int fd = socket_open(family, SOCK_DGRAM, &(struct socket_options){0}, err);
    if (fd >= 0)
        socket_set(fd, SOL_SOCKET, SO_REUSEPORT, 1);
    return fd;
}

static void accept_client(struct quic_listener *listener, const struct initial_packet *initial)
{
    union address local = local_address(listener, initial), peer = address_unmapped(&initial->peer);
    struct error ignored; /* the client will ask again */
    if (listener->passes_on(listener->context, &peer, &initial->opening) ||
        clock_now_ns() < listener->paused_until_ns)
        return;
    int fd = open_shared(local.any.sa_family, &ignored);
    if (fd < 0) {
        /* Reading goes on: packets left to wait would later open connections for nobody. */
        listener->paused_until_ns = clock_now_ns() + SHORTAGE_PAUSE_NS;
        listener->on_pause(listener->context);
        return;
    }
    if (bind(fd, &local.any, address_size(&local)) || connect(fd, &peer.any, address_size(&peer)))
        close(fd);
    else
        listener->on_accept(listener->context, fd, &peer, &initial->opening);
}

static ngtcp2_ssize write_retry(const struct quic_listener *listener,
                                const struct initial_packet *initial, const ngtcp2_pkt_hd *head,
                                uint8_t out[QUIC_LISTENER_MAX_PACKET])
{
    uint8_t token[NGTCP2_CRYPTO_MAX_RETRY_TOKENLEN];
    ngtcp2_cid id = {.datalen = QUIC_ID_BYTES};
    arc4random_buf(id.data, id.datalen);
    ngtcp2_ssize length = ngtcp2_crypto_generate_retry_token(
        token, listener->secret, sizeof(listener->secret), head->version, &initial->peer.any,
        address_size(&initial->peer), &id, &head->dcid, (ngtcp2_tstamp)clock_now_ns());
    return length < 0
               ? length
               : ngtcp2_crypto_write_retry(out, QUIC_LISTENER_MAX_PACKET, head->version,
                                           &head->scid, &id, &head->dcid, token, (size_t)length);
}

static ngtcp2_ssize write_refusal(const ngtcp2_pkt_hd *head, uint64_t code,
                                  uint8_t out[QUIC_LISTENER_MAX_PACKET])
{
    return ngtcp2_crypto_write_connection_close(out, QUIC_LISTENER_MAX_PACKET, head->version,
                                                &head->scid, &head->dcid, code, NULL, 0);
}

static void consider(struct quic_listener *listener, int fd, struct initial_packet *initial)
{
    static const uint32_t versions[] = {NGTCP2_PROTO_VER_V1};
    struct quic_opening *opening = &initial->opening;
    uint8_t out[QUIC_LISTENER_MAX_PACKET];
    ngtcp2_version_cid ids = {0};
    ngtcp2_pkt_hd head;
    ngtcp2_cid first_id;
    int fault = ngtcp2_pkt_decode_version_cid(&ids, opening->packet, opening->length, 0);
    if (fault == NGTCP2_ERR_VERSION_NEGOTIATION ||
        (!fault && ids.version && ids.version != NGTCP2_PROTO_VER_V1)) {
        answer(fd, initial, out,
               ngtcp2_pkt_write_version_negotiation(out, sizeof(out), (uint8_t)arc4random(),
                                                    ids.scid, ids.scidlen, ids.dcid, ids.dcidlen,
                                                    versions, ARRAY_LEN(versions)));
        return;
    }
    if (fault || ngtcp2_accept(&head, opening->packet, opening->length))
        return;
    ngtcp2_vec token = compat_token(&head);
    if (!token.len || token.base[0] != NGTCP2_CRYPTO_TOKEN_MAGIC_RETRY) {
        answer(fd, initial, out, write_retry(listener, initial, &head, out));
    } else if (ngtcp2_crypto_verify_retry_token(
                   &first_id, token.base, token.len, listener->secret, sizeof(listener->secret),
                   head.version, &initial->peer.any, address_size(&initial->peer), &head.dcid,
                   TOKEN_LIFE_NS, (ngtcp2_tstamp)clock_now_ns())) {
        answer(fd, initial, out, write_refusal(&head, NGTCP2_INVALID_TOKEN, out));
    } else {
        memcpy(opening->first_id, first_id.data, first_id.datalen);
        opening->first_id_length = first_id.datalen;
        accept_client(listener, initial);
    }
}

static void on_ready(int fd, UNUSED short what, void *context)
{
    for (int i = 0; i < PACKETS_A_TURN; i++) {
        struct initial_packet initial = {
            .iov = {initial.opening.packet, sizeof(initial.opening.packet)},
            .message = {.msg_name = &initial.peer,
                        .msg_namelen = sizeof(initial.peer),
                        .msg_iov = &initial.iov,
                        .msg_iovlen = 1,
                        .msg_control = initial.control,
                        .msg_controllen = sizeof(initial.control)}};
        ssize_t length = recvmsg(fd, &initial.message, 0);
        if (length < 0)
            return;
        initial.opening.length = (size_t)length;
        if (length < NGTCP2_MAX_UDP_PAYLOAD_SIZE || !CMSG_FIRSTHDR(&initial.message) ||
            initial.message.msg_flags & (MSG_TRUNC | MSG_CTRUNC))
            continue;
        forget_interface(&initial);
        consider(context, fd, &initial);
    }
}

int quic_listener_open(struct quic_listener *listener, struct loop *loop,
                       const union address *address, bool v6_only, struct error *err)
{
    int fd = open_shared(address->any.sa_family, err);
    if (fd < 0)
        return -1;
    listener->port = address_port(address);
    arc4random_buf(listener->secret, sizeof(listener->secret));
    socket_set(fd, SOL_SOCKET, SO_RCVBUF, RECEIVE_BUFFER_BYTES);
    if (address->any.sa_family == AF_INET6) {
        socket_set(fd, IPPROTO_IPV6, IPV6_V6ONLY, v6_only);
        socket_set(fd, IPPROTO_IPV6, IPV6_RECVPKTINFO, 1);
    } else {
        socket_set(fd, IPPROTO_IP, IP_PKTINFO, 1);
    }
    if (bind(fd, &address->any, address_size(address)) ||
        !(listener->ready = event_new(loop->base, fd, EV_READ | EV_PERSIST, on_ready, listener))) {
        error_set(err, ERROR_SYSTEM, "cannot listen on UDP %s: %s", address_format(address).text,
                  strerror(errno));
        close(fd);
        return -1;
    }
    return event_add(listener->ready, NULL) ? error_no_memory(err) : 0;
}

void quic_listener_close(struct quic_listener *listener)
{
    loop_unwatch(listener->ready);
    listener->ready = NULL;
}

void quic_listener_refuse(int fd, const struct quic_opening *opening)
{
    uint8_t out[QUIC_LISTENER_MAX_PACKET];
    ngtcp2_pkt_hd head;
    ngtcp2_ssize length = ngtcp2_accept(&head, opening->packet, opening->length)
                              ?: write_refusal(&head, NGTCP2_CONNECTION_REFUSED, out);
    if (length > 0)
        send(fd, out, (size_t)length, MSG_DONTWAIT);
}
