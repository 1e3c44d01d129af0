#include "mbm/channel.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "net/clock.h"
#include "net/stamps.h"

#define LONGEST_WAIT_NS (10 * NS_PER_MS)
#define BUFFER_BYTES (8 << 20)
/* So that a flood of foreign packets cannot keep the thread from its deadlines. */
#define MOST_STRAYS 64

static int level_of(const struct channel *channel)
{
    return channel->family == AF_INET6 ? IPPROTO_IPV6 : IPPROTO_IP;
}

int channel_open(struct channel *channel, int family, const struct socket_options *options, int mtu,
                 struct error *err)
{
    bool v6 = family == AF_INET6;
    int fd = channel->fd = socket_open(family, SOCK_DGRAM, options, err);
    if (fd < 0)
        return -1;
    channel->family = family;
    channel->padded_bytes = (size_t)mtu - (v6 ? 48 : 28);
    channel->driver_stamps = true;
    arc4random_buf(channel->buffer, sizeof(channel->buffer));
    if (socket_set(fd, SOL_SOCKET, SO_RCVBUFFORCE, BUFFER_BYTES))
        socket_set(fd, SOL_SOCKET, SO_RCVBUF, BUFFER_BYTES);
    if (socket_set(fd, SOL_SOCKET, SO_SNDBUFFORCE, BUFFER_BYTES))
        socket_set(fd, SOL_SOCKET, SO_SNDBUF, BUFFER_BYTES);
    /* With RECVERR, a drop by our own qdisc is an error of the send and not silent. */
    if (socket_set(fd, level_of(channel), v6 ? IPV6_MTU_DISCOVER : IP_MTU_DISCOVER,
                   IP_PMTUDISC_DO) ||
        socket_set(fd, level_of(channel), v6 ? IPV6_RECVERR : IP_RECVERR, 1) ||
        socket_set(fd, level_of(channel), v6 ? IPV6_RECVTCLASS : IP_RECVTOS, 1) ||
        socket_set(fd, SOL_SOCKET, SO_RXQ_OVFL, 1) || stamps_enable(fd)) {
        error_set(err, ERROR_SYSTEM, "cannot set up a UDP socket: %s", strerror(errno));
        channel_close(channel);
        return -1;
    }
    return 0;
}

void channel_close(struct channel *channel)
{
    if (channel->fd >= 0)
        close(channel->fd);
    channel->fd = -1;
}

void channel_set_mark(struct channel *channel, enum ecn_mark mark)
{
    int name = channel->family == AF_INET6 ? IPV6_TCLASS : IP_TOS, class = 0;
    getsockopt(channel->fd, level_of(channel), name, &class, &(socklen_t){sizeof(class)});
    socket_set(channel->fd, level_of(channel), name, (class & ~3) | (int)mark);
}

int channel_send(struct channel *channel, const struct packet *packet)
{
    bool padded = packet->type == PACKET_DATA || packet->type == PACKET_PROBE;
    unsigned stamps = !padded ? 0 : channel->driver_stamps ? STAMP_TRANSMITTED : STAMP_QUEUED;
    packet_write(channel->buffer, packet, channel->secret);
    return stamps_send(channel->fd, channel->buffer, padded ? channel->padded_bytes : PACKET_BYTES,
                       0, stamps) < 0
               ? errno
               : 0;
}

void channel_send_marked(struct channel *channel, const struct packet *packet, enum ecn_mark mark)
{
    channel_set_mark(channel, mark);
    /* An ICMP error fails the next send, once. ENOBUFS is our own qdisc's drop, a true loss. */
    int failure = channel_send(channel, packet);
    if (failure && failure != ENOBUFS)
        channel_send(channel, packet);
}

int channel_say(struct channel *channel, enum packet_type type, uint32_t seq, uint32_t round)
{
    return channel_send(channel,
                        &(struct packet){type, seq, round, .feedback.first_defect = PACKET_NONE});
}

void channel_forget_errors(struct channel *channel)
{
    for (struct stamp stamp; stamps_take(channel->fd, &stamp);)
        continue;
}

int channel_restart_stamps(struct channel *channel)
{
    channel_forget_errors(channel);
    return socket_set(channel->fd, SOL_SOCKET, SO_TIMESTAMPING, 0) ?: stamps_enable(channel->fd);
}

static void read_ancillary(struct channel *channel, struct msghdr *message, struct arrival *arrival)
{
    arrival->mark = ECN_NOT_ECT;
    arrival->at_ns = stamps_of(message) ?: clock_now_ns();
    for (struct cmsghdr *at = CMSG_FIRSTHDR(message); at; at = CMSG_NXTHDR(message, at)) {
        int class = *CMSG_DATA(at);
        if (at->cmsg_level == SOL_SOCKET && at->cmsg_type == SO_RXQ_OVFL)
            memcpy(&channel->socket_drops, CMSG_DATA(at), sizeof(channel->socket_drops));
        if (at->cmsg_level == IPPROTO_IPV6)
            memcpy(&class, CMSG_DATA(at), sizeof(class));
        if (at->cmsg_level == level_of(channel))
            arrival->mark = class & 3;
    }
}

bool channel_receive(struct channel *channel, struct arrival *arrival)
{
    for (int strays = 0; strays < MOST_STRAYS; strays++) {
        uint8_t bytes[PACKET_BYTES];
        union stamps_control control;
        struct iovec part = {bytes, sizeof(bytes)};
        struct msghdr message = {&arrival->from, sizeof(arrival->from), &part, 1,
                                 &control,       sizeof(control),       0};
        ssize_t size = recvmsg(channel->fd, &message, 0);
        if (size < 0 && errno == EAGAIN)
            return false;
        if (size > 0 && packet_read(&arrival->packet, bytes, (size_t)size, channel->secret)) {
            read_ancillary(channel, &message, arrival);
            return true;
        }
    }
    return false;
}

bool channel_departure(struct channel *channel, uint32_t *number, int64_t *at_ns)
{
    struct stamp stamp;
    while (stamps_take(channel->fd, &stamp)) {
        if (stamp.path_mtu)
            channel->reported_mtu = stamp.path_mtu;
        if (!stamp.at_ns)
            continue;
        *number = stamp.key;
        *at_ns = stamp.at_ns;
        return true;
    }
    return false;
}

static void wait_for(const struct channel *channel, nfds_t count, int64_t wait_ns)
{
    struct pollfd fds[] = {{.fd = channel->wake_fd, .events = POLLIN},
                           {.fd = channel->fd, .events = POLLIN}};
    if (wait_ns > 0)
        ppoll(fds, count, &(struct timespec){wait_ns / NS_PER_S, wait_ns % NS_PER_S}, NULL);
}

void channel_wait(const struct channel *channel, int64_t until_ns)
{
    wait_for(channel, 2, MIN(until_ns - clock_now_ns(), LONGEST_WAIT_NS));
}

void channel_rest(const struct channel *channel, int64_t span_ns)
{
    wait_for(channel, 1, span_ns);
}
