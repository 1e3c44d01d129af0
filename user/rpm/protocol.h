/* The versions of HTTP that the test can run over, and what a connection of each can do. */
#ifndef NQ_RPM_PROTOCOL_H
#define NQ_RPM_PROTOCOL_H

#include <stdbool.h>

enum http_version {
    HTTP_AUTO, /* 2, or 1.1 where the other end has no 2 */
    HTTP_1,
    HTTP_2,
    HTTP_3
};

struct http_capabilities {
    const char *name, *transport;
    /* A probe can share a connection with the load. Without that, self probes are estimates. */
    bool multiplexes;
    /* The kernel's TCP carries it, so a proxy can end it, and TCP's options and marks apply. */
    bool kernel_tcp;
};

static inline const struct http_capabilities *http_capabilities(enum http_version version)
{
    static const struct http_capabilities table[] = {
        [HTTP_AUTO] = {"HTTP", "TCP", .multiplexes = true, .kernel_tcp = true},
        [HTTP_1] = {"HTTP/1.1", "TCP", .kernel_tcp = true},
        [HTTP_2] = {"HTTP/2", "TCP", .multiplexes = true, .kernel_tcp = true},
        [HTTP_3] = {"HTTP/3", "QUIC", .multiplexes = true},
    };
    return &table[version];
}

static inline const char *http_version_name(enum http_version version)
{
    return http_capabilities(version)->name;
}

#endif
