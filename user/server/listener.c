#include "server/listener.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "net/socket.h"

#define ACCEPTS_A_TURN 64

static void on_resume(UNUSED int fd, UNUSED short what, void *context)
{
    event_add(((struct listener *)context)->ready, NULL);
}

static void on_ready(int fd, UNUSED short what, void *context)
{
    struct listener *listener = context;
    for (int i = 0; i < ACCEPTS_A_TURN; i++) {
        union address peer = {0};
        int accepted =
            accept4(fd, &peer.any, &(socklen_t){sizeof(peer)}, SOCK_NONBLOCK | SOCK_CLOEXEC);
        if (accepted >= 0) {
            peer = address_unmapped(&peer);
            listener->on_accept(listener->context, accepted, &peer);
            continue;
        }
        /* The connection stays in the backlog and the socket stays readable: pause, or spin. */
        if (errno == EMFILE || errno == ENFILE || errno == ENOBUFS || errno == ENOMEM) {
            if (listener->on_pause)
                listener->on_pause(listener->context);
            event_del(listener->ready);
            timer_set(listener->resume, SHORTAGE_PAUSE_NS);
        }
        return;
    }
}

int listener_open(struct listener *listener, struct loop *loop, const union address *address,
                  bool v6_only, const char *cc, struct error *err)
{
    int fd =
        socket_open(address->any.sa_family, SOCK_STREAM, &(struct socket_options){.cc = cc}, err);
    if (fd < 0)
        return -1;
    socket_set(fd, SOL_SOCKET, SO_REUSEADDR, 1);
    if (address->any.sa_family == AF_INET6)
        socket_set(fd, IPPROTO_IPV6, IPV6_V6ONLY, v6_only);
    if (bind(fd, &address->any, address_size(address)) || listen(fd, SOMAXCONN) ||
        getsockname(fd, &listener->address.any, &(socklen_t){sizeof(listener->address)}) ||
        !(listener->ready = event_new(loop->base, fd, EV_READ | EV_PERSIST, on_ready, listener))) {
        error_set(err, ERROR_SYSTEM, "cannot listen on %s: %s%s", address_format(address).text,
                  strerror(errno),
                  errno == EACCES ? " (a port below 1024 needs CAP_NET_BIND_SERVICE, outside any "
                                    "user namespace: for the service, see deployment.md)"
                                  : "");
        close(fd);
        return -1;
    }
    listener->resume = evtimer_new(loop->base, on_resume, listener);
    return listener->resume && event_add(listener->ready, NULL) == 0 ? 0 : error_no_memory(err);
}

void listener_close(struct listener *listener)
{
    if (!listener->ready)
        return;
    int fd = event_get_fd(listener->ready);
    timer_free(listener->ready);
    timer_free(listener->resume);
    listener->ready = listener->resume = NULL;
    close(fd);
}

union address listener_wildcard(uint16_t port)
{
    int fd = socket(AF_INET6, SOCK_STREAM | SOCK_CLOEXEC, 0);
    union address any = {.v6 = {.sin6_family = fd < 0 ? AF_INET : AF_INET6}};
    if (fd >= 0)
        close(fd);
    return address_with_port(&any, port);
}

int listener_parse(union address *address, const char *text, uint16_t default_port,
                   struct error *err)
{
    const char *colon = strrchr(text, ':'), *port = "";
    size_t host_length = strlen(text);
    if (!text[strspn(text, "0123456789")]) {
        port = text;
        host_length = 0;
    } else if (colon && (colon == strchr(text, ':') || colon[-1] == ']')) {
        port = colon + 1;
        host_length = (size_t)(colon - text);
    }
    unsigned long number = *port ? strtoul(port, NULL, 10) : default_port;
    if (port[strspn(port, "0123456789")] || number > UINT16_MAX)
        return error_set(err, ERROR_USAGE, "the port \"%.20s\" is not 0 to 65535", port);
    struct address_text host;
    snprintf(host.text, sizeof(host.text), "%.*s", (int)host_length, text);
    if (!host_length)
        *address = listener_wildcard(0);
    else if (address_parse(address, strcmp(host.text, "localhost") == 0 ? "127.0.0.1" : host.text,
                           err))
        return -1;
    *address = address_with_port(address, (uint16_t)number);
    return 0;
}
