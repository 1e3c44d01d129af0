#include "net/stamps.h"

#include <errno.h>
#include <string.h>
#include <time.h>

#include <linux/errqueue.h>
#include <linux/net_tstamp.h>

#include "net/clock.h"
#include "net/socket.h"

int stamps_enable(int fd)
{
    return socket_set(fd, SOL_SOCKET, SO_TIMESTAMPING,
                      SOF_TIMESTAMPING_SOFTWARE | SOF_TIMESTAMPING_RX_SOFTWARE |
                          SOF_TIMESTAMPING_OPT_ID | SOF_TIMESTAMPING_OPT_TSONLY);
}

ssize_t stamps_send(int fd, const void *data, size_t length, int flags, unsigned kinds)
{
    uint32_t wanted = (kinds & STAMP_QUEUED ? SOF_TIMESTAMPING_TX_SCHED : 0) |
                      (kinds & STAMP_TRANSMITTED ? SOF_TIMESTAMPING_TX_SOFTWARE : 0) |
                      (kinds & STAMP_ACKED ? SOF_TIMESTAMPING_TX_ACK : 0);
    union stamps_control control = {
        .aligned = {CMSG_LEN(sizeof(wanted)), SOL_SOCKET, SO_TIMESTAMPING}};
    struct iovec part = {(void *)data, length};
    memcpy(control.bytes + CMSG_LEN(0), &wanted, sizeof(wanted));
    struct msghdr message = {.msg_iov = &part,
                             .msg_iovlen = 1,
                             .msg_control = &control,
                             .msg_controllen = kinds ? CMSG_SPACE(sizeof(wanted)) : 0};
    return sendmsg(fd, &message, flags | MSG_NOSIGNAL);
}

int64_t stamps_of(struct msghdr *message)
{
    for (struct cmsghdr *at = CMSG_FIRSTHDR(message); at; at = CMSG_NXTHDR(message, at)) {
        struct timespec software;
        if (at->cmsg_level != SOL_SOCKET || at->cmsg_type != SCM_TIMESTAMPING)
            continue;
        memcpy(&software, CMSG_DATA(at), sizeof(software));
        return software.tv_sec ? clock_from_wall(software) : 0;
    }
    return 0;
}

bool stamps_take(int fd, struct stamp *stamp)
{
    union stamps_control control;
    struct msghdr message = {.msg_control = &control, .msg_controllen = sizeof(control)};
    struct sock_extended_err what = {0};
    if (recvmsg(fd, &message, MSG_ERRQUEUE) < 0)
        return false;
    for (struct cmsghdr *at = CMSG_FIRSTHDR(&message); at; at = CMSG_NXTHDR(&message, at))
        if ((at->cmsg_level == SOL_IP && at->cmsg_type == IP_RECVERR) ||
            (at->cmsg_level == SOL_IPV6 && at->cmsg_type == IPV6_RECVERR))
            memcpy(&what, CMSG_DATA(at), sizeof(what));
    *stamp = (struct stamp){
        .at_ns = what.ee_origin == SO_EE_ORIGIN_TIMESTAMPING ? stamps_of(&message) : 0,
        .kind = what.ee_info == SCM_TSTAMP_SCHED ? STAMP_QUEUED
                : what.ee_info == SCM_TSTAMP_SND ? STAMP_TRANSMITTED
                                                 : STAMP_ACKED,
        .key = what.ee_data,
        .path_mtu = what.ee_errno == EMSGSIZE ? (int)what.ee_info : 0,
    };
    return true;
}
