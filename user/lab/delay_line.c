#include "lab/delay_line.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/if_tun.h>
#include <linux/virtio_net.h>
#include <net/if.h>
#include <poll.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "lab/namespace.h"
#include "net/clock.h"

#define TUN_PATH "/dev/net/tun"
#define FIRST_TABLE 100
/* A merged IPv6 packet, behind the header that says how to split it. */
#define MOST_PACKET_BYTES (sizeof(struct virtio_net_hdr) + 40 + 65535)
#define READS_A_TURN 32

/* With offloads a merged packet passes whole, which is what makes hundreds of Mb/s cheap. */
static int open_device(int *fd, int lane, bool merged, struct error *err)
{
    unsigned offloads = TUN_F_CSUM | (merged ? TUN_F_TSO4 | TUN_F_TSO6 | TUN_F_TSO_ECN : 0);
    struct ifreq request = {.ifr_flags = IFF_TUN | IFF_NO_PI | IFF_VNET_HDR};
    snprintf(request.ifr_name, sizeof(request.ifr_name), "delay%d", lane);
    *fd = open(TUN_PATH, O_RDWR | O_NONBLOCK | O_CLOEXEC);
    if (*fd < 0)
        return error_set(
            err, ERROR_SYSTEM, "a path with distance needs " TUN_PATH ": %s (%s)", strerror(errno),
            errno == EACCES ? "run it with sudo"
                            : "load the tun module, or give the container that device");
    if (ioctl(*fd, TUNSETIFF, &request) || ioctl(*fd, TUNSETOFFLOAD, offloads))
        return error_set(err, ERROR_SYSTEM, "cannot make a TUN device: %s", strerror(errno));
    return 0;
}

/* A packet comes back by a device that has no route to its source, which rp_filter would refuse. */
static int accept_any_source(const char *device, struct error *err)
{
    char name[64];
    snprintf(name, sizeof(name), "ipv4/conf/%s/rp_filter", device);
    return namespace_set(name, "0", err);
}

/* The black hole keeps a line that has died from turning into a path with no distance. */
static int divert(const char *ip, const char *ingress, int lane, struct error *err)
{
    int table = FIRST_TABLE + lane;
    return namespace_configure(NAMESPACE_CURRENT, ip, err,
                               "link set delay%d txqueuelen 10000 up\n"
                               "route replace blackhole default metric 2 table %d\n"
                               "route replace default dev delay%d metric 1 table %d\n"
                               "rule add iif %s table %d\n",
                               lane, table, lane, table, ingress, table);
}

int delay_line_open(struct delay_line *line, struct error *err)
{
    for (int lane = 0; lane < LINK_DIRECTIONS; lane++)
        line->fds[lane] = -1;
    if (accept_any_source("all", err) || accept_any_source("default", err))
        return -1;
    for (int lane = 0; lane < LINK_DIRECTIONS; lane++)
        if (open_device(&line->fds[lane], lane, !link_needs_wire_packets(&line->link), err) ||
            divert("ip", line->ingress[lane], lane, err) ||
            (line->ipv6 && divert("ip -6", line->ingress[lane], lane, err)))
            return -1;
    return 0;
}

void delay_line_close(struct delay_line *line)
{
    for (int lane = 0; lane < LINK_DIRECTIONS; lane++) {
        if (line->fds[lane] >= 0)
            close(line->fds[lane]);
        line->fds[lane] = -1;
    }
}

/* A packet that finds no memory is lost, as on any link. */
static int take_in(struct link *link, enum link_direction direction, int fd)
{
    static uint8_t bytes[MOST_PACKET_BYTES];
    for (int i = 0; i < READS_A_TURN; i++) {
        ssize_t size = read(fd, bytes, sizeof(bytes));
        if (size < 0)
            return errno == EAGAIN || errno == EINTR ? 0 : -1;
        struct packet *packet = packet_new(bytes, (size_t)size, sizeof(struct virtio_net_hdr));
        if (!packet)
            continue;
        /* The router forwards each packet twice, and must still count as one hop. */
        packet_give_back_hop(packet);
        link_put(link, direction, packet, clock_now_ns());
    }
    return 0;
}

static void let_out(struct link *link, enum link_direction direction, int fd)
{
    int64_t now_ns = clock_now_ns();
    for (struct packet *packet; (packet = link_take(link, direction, now_ns));) {
        UNUSED ssize_t written = write(fd, packet->bytes, packet->size);
        free(packet);
    }
}

static int turn(struct link *link, const int *fds)
{
    struct pollfd polls[LINK_DIRECTIONS];
    for (enum link_direction lane = 0; lane < LINK_DIRECTIONS; lane++) {
        let_out(link, lane, fds[lane]);
        polls[lane] = (struct pollfd){.fd = fds[lane], .events = POLLIN};
    }
    int64_t wait_ns = link_next_ns(link) - clock_now_ns();
    wait_ns = CLAMP(wait_ns, 0, NS_PER_S);
    struct timespec wait = {wait_ns / NS_PER_S, wait_ns % NS_PER_S};
    if (ppoll(polls, LINK_DIRECTIONS, &wait, NULL) < 0 && errno != EINTR)
        return -1;
    for (enum link_direction lane = 0; lane < LINK_DIRECTIONS; lane++)
        if (polls[lane].revents && take_in(link, lane, fds[lane]))
            return -1;
    return 0;
}

int delay_line_run(const struct delay_line *line, struct link_counts *counts, struct error *err)
{
    struct link *link = link_new(&line->link, counts);
    /* Any wait for a CPU would be measured as the path's. Without privilege there is some. */
    sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){.sched_priority = 1});
    prctl(PR_SET_TIMERSLACK, 1);
    while (link && turn(link, line->fds) == 0)
        continue;
    error_set(err, ERROR_SYSTEM, "the delay line failed: %s", strerror(errno));
    link_free(link);
    return -1;
}
