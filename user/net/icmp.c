#include "net/icmp.h"

#include <netinet/icmp6.h>
#include <netinet/ip.h>
#include <netinet/ip_icmp.h>
#include <netinet/udp.h>
#include <string.h>
#include <time.h>

#include <linux/errqueue.h>

#include "net/clock.h"
#include "net/socket.h"
#include "net/stamps.h"

/* IPV6_FLOWINFO_SEND, from <linux/in6.h>, which clashes with the C library's header. */
#define FLOWINFO_IN_ADDRESSES 33
#define LONGEST_IP_HEADER 60

int icmp_enable(int fd, int family)
{
    stamps_enable(fd); /* without, an answer is timed when it is read */
    if (family == AF_INET)
        return socket_set(fd, IPPROTO_IP, IP_RECVERR, 1);
    return socket_set(fd, IPPROTO_IPV6, IPV6_RECVERR, 1)
               ?: socket_set(fd, IPPROTO_IPV6, FLOWINFO_IN_ADDRESSES, 1);
}

static bool read_error(struct msghdr *message, struct icmp_answer *answer)
{
    for (struct cmsghdr *at = CMSG_FIRSTHDR(message); at; at = CMSG_NXTHDR(message, at)) {
        struct sock_extended_err what;
        bool v6 = at->cmsg_level == SOL_IPV6 && at->cmsg_type == IPV6_RECVERR;
        size_t size = v6 ? sizeof(answer->from.v6) : sizeof(answer->from.v4);
        if (!(v6 || (at->cmsg_level == SOL_IP && at->cmsg_type == IP_RECVERR)) ||
            at->cmsg_len < CMSG_LEN(sizeof(what) + size))
            continue;
        memcpy(&what, CMSG_DATA(at), sizeof(what));
        memcpy(&answer->from, CMSG_DATA(at) + sizeof(what), size);
        answer->expired = what.ee_type == (v6 ? ICMP6_TIME_EXCEEDED : ICMP_TIME_EXCEEDED);
        return what.ee_origin == (v6 ? SO_EE_ORIGIN_ICMP6 : SO_EE_ORIGIN_ICMP) &&
               (answer->expired || what.ee_type == (v6 ? ICMP6_DST_UNREACH : ICMP_DEST_UNREACH));
    }
    return false;
}

bool icmp_take(int fd, struct icmp_answer *answer)
{
    for (;;) {
        *answer = (struct icmp_answer){.traffic_class = ICMP_NO_CLASS};
        union stamps_control control;
        union address quoted = {0};
        struct iovec part = {answer->payload, sizeof(answer->payload)};
        struct msghdr message = {.msg_name = &quoted,
                                 .msg_namelen = sizeof(quoted),
                                 .msg_iov = &part,
                                 .msg_iovlen = 1,
                                 .msg_control = &control,
                                 .msg_controllen = sizeof(control)};
        ssize_t length = recvmsg(fd, &message, MSG_ERRQUEUE);
        if (length < 0) {
            recv(fd, NULL, 0, 0); /* a datagram, or an error for which the queue had no room */
            return false;
        }
        if (!read_error(&message, answer))
            continue;
        answer->length = (size_t)length;
        answer->at_ns = stamps_of(&message) ?: clock_now_ns();
        if (quoted.any.sa_family == AF_INET6)
            answer->traffic_class = (int)(ntohl(quoted.v6.sin6_flowinfo) >> 20 & 0xff);
        return true;
    }
}

int icmp_open_quotes(void)
{
    return socket(AF_INET, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, IPPROTO_ICMP);
}

static size_t header_length(const uint8_t *header)
{
    return 4 * (size_t)(*header & 0xf);
}

bool icmp_take_quote(int fd, struct icmp_quote *quote)
{
    /* Zeroed, and long enough for any header lengths, so that a short packet reads as nothing. */
    uint8_t packet[2 * LONGEST_IP_HEADER + ICMP_MINLEN + sizeof(struct udphdr)] = {0};
    struct iphdr ip;
    struct udphdr udp;
    if (recv(fd, packet, sizeof(packet), 0) < 0)
        return false;
    const uint8_t *icmp = packet + header_length(packet), *quoted = icmp + ICMP_MINLEN;
    memcpy(&ip, quoted, sizeof(ip));
    memcpy(&udp, quoted + header_length(quoted), sizeof(udp));
    *quote = (struct icmp_quote){0};
    if ((*icmp == ICMP_TIME_EXCEEDED || *icmp == ICMP_DEST_UNREACH) && ip.protocol == IPPROTO_UDP &&
        ntohs(udp.len) >= sizeof(udp))
        *quote = (struct icmp_quote){
            .to.v4 = {.sin_family = AF_INET, .sin_port = udp.dest, .sin_addr = {ip.daddr}},
            .from_port = ntohs(udp.source),
            .length = ntohs(udp.len) - sizeof(udp),
            .tos = ip.tos,
        };
    return true;
}
