#include "net/linger.h"

#include <linux/bpf.h> /* TCP's states, in a header that goes with <linux/tcp.h> */
#include <sys/socket.h>
#include <unistd.h>

#include "net/clock.h"
#include "net/socket.h"

#define PATIENCE_S 5
#define LAST_WAIT_NS (250 * NS_PER_MS)
#define LAST_WAIT_STEP_US 1000
#define SHUTDOWN_BYTES 4096 /* a peer that sends more is not leaving */

static int take_socket(struct lingerer *lingerer)
{
    int fd = event_get_fd(lingerer->event);
    event_free(lingerer->event);
    *lingerer = (struct lingerer){0};
    return fd;
}

static void finish(struct lingerer *lingerer)
{
    if (lingerer->event)
        close(take_socket(lingerer));
}

static void on_event(int fd, UNUSED short what, void *context)
{
    struct lingerer *lingerer = context;
    char discarded[SHUTDOWN_BYTES];
    ssize_t length = recv(fd, discarded, sizeof(discarded), 0);
    lingerer->read_bytes += (size_t)MAX(length, 0);
    if (length <= 0 || lingerer->read_bytes >= SHUTDOWN_BYTES)
        finish(lingerer);
}

void linger_add(struct linger_set *set, struct event_base *base, int fd)
{
    struct lingerer *lingerer = &set->places[set->added++ % LINGER_MOST_SOCKETS];
    finish(lingerer);
    shutdown(fd, SHUT_WR);
    lingerer->event = event_new(base, fd, EV_READ | EV_PERSIST, on_event, lingerer);
    if (lingerer->event)
        event_add(lingerer->event, &(struct timeval){PATIENCE_S, 0});
    else
        close(fd);
}

void linger_pass_on(struct linger_set *from, struct linger_set *to, struct event_base *base)
{
    for (size_t i = 0; i < LINGER_MOST_SOCKETS; i++)
        if (from->places[i].event)
            linger_add(to, base, take_socket(&from->places[i]));
}

static bool in_flight(const struct lingerer *lingerer)
{
    return lingerer->event &&
           socket_info(event_get_fd(lingerer->event)).tcpi_state == BPF_TCP_FIN_WAIT1;
}

static void end_all(struct linger_set *set, bool reset)
{
    int64_t deadline_ns = clock_now_ns() + LAST_WAIT_NS;
    for (size_t i = 0; i < LINGER_MOST_SOCKETS; i++) {
        while (in_flight(&set->places[i]) && clock_now_ns() < deadline_ns)
            usleep(LAST_WAIT_STEP_US);
        if (reset && in_flight(&set->places[i]))
            setsockopt(event_get_fd(set->places[i].event), SOL_SOCKET, SO_LINGER,
                       &(struct linger){1, 0}, sizeof(struct linger));
        finish(&set->places[i]);
    }
}

void linger_close_all(struct linger_set *set)
{
    end_all(set, false);
}

void linger_silence_all(struct linger_set *set)
{
    end_all(set, true);
}
