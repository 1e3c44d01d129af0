/* The versions of HTTP that the test can run over, and what a connection of each can do. */
#ifndef NQ_RPM_PROTOCOL_H
#define NQ_RPM_PROTOCOL_H

#include <stdbool.h>
#include <string.h>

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
    /* Its streams share one ordered byte stream, so a probe waits behind all that went before. */
    bool head_of_line_blocking;
    /* nqtrace's server can report its side of each probe, and be tuned (rpm/served.h). */
    bool server_reports;
};

/* HTTP_AUTO has those of the version that it prefers, so it rules no option out. */
static inline const struct http_capabilities *http_capabilities(enum http_version version)
{
    static const struct http_capabilities table[] = {
        [HTTP_AUTO] = {"HTTP", "TCP", .multiplexes = true, .kernel_tcp = true,
                       .head_of_line_blocking = true, .server_reports = true},
        [HTTP_1] = {"HTTP/1.1", "TCP", .kernel_tcp = true},
        [HTTP_2] = {"HTTP/2", "TCP", .multiplexes = true, .kernel_tcp = true,
                    .head_of_line_blocking = true, .server_reports = true},
        [HTTP_3] = {"HTTP/3", "QUIC", .multiplexes = true},
    };
    return &table[version];
}

static inline const char *http_version_name(enum http_version version)
{
    return http_capabilities(version)->name;
}

/* HTTP_AUTO if no version has that name. */
static inline enum http_version http_version_named(const char *name)
{
    for (int version = HTTP_1; version <= HTTP_3; version++)
        if (strcmp(name, http_version_name(version)) == 0)
            return version;
    return HTTP_AUTO;
}

/* What to dial in place of `version` for a request that goes by TCP. */
static inline enum http_version http_version_over_tcp(enum http_version version)
{
    return http_capabilities(version)->kernel_tcp ? version : HTTP_AUTO;
}

#endif
