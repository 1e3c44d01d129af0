#include "net/socket.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/sock_diag.h>
#include <linux/sockios.h>
#include <math.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/resource.h>
#include <unistd.h>

#include "net/file.h"

#define MOST_KEEPALIVES 127 /* that Linux allows */

int socket_set(int fd, int level, int name, int value)
{
    return setsockopt(fd, level, name, &value, sizeof(value));
}

int socket_set_cc(int fd, const char *cc, struct error *err)
{
    char list[200];
    if (setsockopt(fd, IPPROTO_TCP, TCP_CONGESTION, cc, (socklen_t)strlen(cc)) == 0)
        return 0;
    if (errno == EPERM) {
        file_read_line("/proc/sys/net/ipv4/tcp_allowed_congestion_control", list, sizeof(list));
        return error_set(err, ERROR_USAGE,
                         "congestion control \"%.20s\" needs root, or a place in "
                         "net.ipv4.tcp_allowed_congestion_control (now: %s)",
                         cc, list);
    }
    file_read_line("/proc/sys/net/ipv4/tcp_available_congestion_control", list, sizeof(list));
    return error_set(err, ERROR_USAGE,
                     "this kernel has no congestion control \"%.20s\"%s; it has: %s", cc,
                     strcmp(cc, "prague") == 0 ? " (Prague is not in mainline Linux)" : "", list);
}

void socket_get_cc(int fd, char cc[SOCKET_CC_SIZE])
{
    socklen_t size = SOCKET_CC_SIZE - 1;
    memset(cc, 0, SOCKET_CC_SIZE);
    getsockopt(fd, IPPROTO_TCP, TCP_CONGESTION, cc, &size);
}

void socket_restore_cc(int fd, const char *cc)
{
    /* Choosing the algorithm already in use changes nothing. */
    if (cc)
        setsockopt(fd, IPPROTO_TCP, TCP_CONGESTION, cc, (socklen_t)strlen(cc));
}

static int apply(int fd, int family, int type, const struct socket_options *options,
                 struct error *err)
{
    if (options->interface && setsockopt(fd, SOL_SOCKET, SO_BINDTODEVICE, options->interface,
                                         (socklen_t)strlen(options->interface)))
        return error_set(err, ERROR_USAGE, "cannot use interface %.40s: %s", options->interface,
                         strerror(errno));
    if (options->source.any.sa_family) {
        if (type == SOCK_STREAM)
            socket_set(fd, IPPROTO_IP, IP_BIND_ADDRESS_NO_PORT, 1);
        if (bind(fd, &options->source.any, address_size(&options->source)))
            return error_set(err, ERROR_USAGE, "cannot bind to %s: %s",
                             address_host(&options->source).text, strerror(errno));
    }
    if (options->dscp &&
        (family == AF_INET6 ? socket_set(fd, IPPROTO_IPV6, IPV6_TCLASS, options->dscp << 2)
                            : socket_set(fd, IPPROTO_IP, IP_TOS, options->dscp << 2)))
        return error_set(err, ERROR_SYSTEM, "cannot set DSCP %d: %s", options->dscp,
                         strerror(errno));
    return type == SOCK_STREAM && options->cc ? socket_set_cc(fd, options->cc, err) : 0;
}

int socket_open(int family, int type, const struct socket_options *options, struct error *err)
{
    int fd = socket(family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return error_set(err, ERROR_SYSTEM, "cannot open a socket: %s",
                         errno == EMFILE ? "out of file descriptors (raise ulimit -n)"
                                         : strerror(errno));
    if (apply(fd, family, type, options, err) == 0)
        return fd;
    close(fd);
    return -1;
}

int socket_check(const struct socket_options *options, struct error *err)
{
    int fd = socket_open(options->source.any.sa_family ?: AF_INET, SOCK_STREAM, options, err);
    return fd < 0 ? -1 : close(fd);
}

struct tcp_info socket_info(int fd)
{
    struct tcp_info info = {0};
    socklen_t size = sizeof(info);
    getsockopt(fd, IPPROTO_TCP, TCP_INFO, &info, &size);
    return info;
}

/*
 * As Linux 7.0 has it, since the headers may be older. 6.18 and 6.19 lay out the last word
 * otherwise, but cannot negotiate Accurate ECN, and so leave it zero.
 */
struct accurate_tcp_info {
    uint8_t older[248];
    uint32_t received_ce, delivered_bytes[3], received_bytes[3];
    uint32_t mode : 2, option_seen : 2, failures : 4;
};

enum {
    MODE_ACCURATE = 2,
    OPTION_COUNTER_SEEN = 2,
    FAILED_ACE = 1 << 0 | 1 << 1, /* in sending, and in receiving */
};

bool socket_accurate_ecn(int fd, struct socket_accurate_ecn *out)
{
    struct accurate_tcp_info info = {0};
    socklen_t size = sizeof(info);
    if (getsockopt(fd, IPPROTO_TCP, TCP_INFO, &info, &size) || info.mode != MODE_ACCURATE)
        return false;
    *out = (struct socket_accurate_ecn){
        .received_ce = info.received_ce,
        .peer_counts_bytes = info.option_seen == OPTION_COUNTER_SEEN,
        .stopped_marking = info.failures & FAILED_ACE,
    };
    memcpy(out->delivered_bytes, info.delivered_bytes, sizeof(out->delivered_bytes));
    memcpy(out->received_bytes, info.received_bytes, sizeof(out->received_bytes));
    return true;
}

uint64_t socket_unacked(int fd)
{
    int bytes = 0;
    ioctl(fd, SIOCOUTQ, &bytes);
    return (uint64_t)bytes;
}

/*
 * Linux wakes a writer once a third is free. tcpi_sndbuf_limited misses one that waits for that
 * with poll, and counts a wait for TCP_NOTSENT_LOWAT.
 */
struct send_buffer socket_send_buffer(int fd, const struct tcp_info *info)
{
    uint32_t memory[SK_MEMINFO_VARS];
    socklen_t size = sizeof(memory);
    if (getsockopt(fd, SOL_SOCKET, SO_MEMINFO, memory, &size))
        return (struct send_buffer){.bytes = NAN};
    double bytes = memory[SK_MEMINFO_SNDBUF];
    return (struct send_buffer){bytes, !info->tcpi_notsent_bytes &&
                                           3.0 * memory[SK_MEMINFO_WMEM_QUEUED] > 2 * bytes};
}

int socket_path_mtu(int fd, int family)
{
    int mtu = 0;
    bool v6 = family == AF_INET6;
    getsockopt(fd, v6 ? IPPROTO_IPV6 : IPPROTO_IP, v6 ? IPV6_MTU : IP_MTU, &mtu,
               &(socklen_t){sizeof(mtu)});
    return mtu;
}

/* In this order the idle time so far counts. */
void socket_keep_alive(int fd)
{
    socket_set(fd, SOL_SOCKET, SO_KEEPALIVE, 1);
    socket_set(fd, IPPROTO_TCP, TCP_KEEPCNT, MOST_KEEPALIVES);
    socket_set(fd, IPPROTO_TCP, TCP_KEEPINTVL, 1);
    socket_set(fd, IPPROTO_TCP, TCP_KEEPIDLE, 1);
}

int socket_check_spare(int count, struct error *err)
{
    uint64_t limit = socket_raise_limit();
    for (uint64_t fd = 0; fd < limit && count; fd++)
        count -= fcntl((int)fd, F_GETFD) < 0;
    return count ? error_set(err, ERROR_SYSTEM,
                             "out of file descriptors: only %ju files may be open, and at least "
                             "%ju are needed (raise ulimit -n)",
                             (uintmax_t)limit, (uintmax_t)limit + (unsigned)count)
                 : 0;
}

uint64_t socket_raise_limit(void)
{
    struct rlimit files = {0};
    getrlimit(RLIMIT_NOFILE, &files);
    struct rlimit raised = {files.rlim_max, files.rlim_max};
    return setrlimit(RLIMIT_NOFILE, &raised) == 0 ? files.rlim_max : files.rlim_cur;
}
