/* What the connections of one run share. During a phase, only the atomic fields change. */
#ifndef NQ_CLIENT_SESSION_H
#define NQ_CLIENT_SESSION_H

#include <stdatomic.h>

#include "client/continuity.h"
#include "client/options.h"
#include "http/conn.h"
#include "http/tunnel.h"
#include "rpm/peer_clock.h"

/* Short of one, a look-up or the loading of certificates would fail with another reason. */
#define SESSION_DESCRIPTORS 16

struct session {
    const struct client_options *options;
    struct loop *loop; /* the calling thread's */
    struct socket_options socket;
    SSL_CTX *tls;
    struct tracer *tracer; /* NULL if no probe will be sent */

    struct url origin;     /* what the user named: only it gets the user's headers */
    struct url connect_to; /* an empty host without --connect-to */
    struct url
        advertised; /* the address that multicast DNS gave for the origin, or an empty host */
    struct url config_url; /* the origin, or where its redirects have led */
    struct config config;
    struct secrets secrets;  /* the user's headers, and the queries of all these URLs */
    enum http_version http;  /* that the test server speaks */
    union address address;   /* of that or of the proxy; foreign probes need no lookup */
    struct tunnel tunnel;    /* what a proxy is asked for, but for the port */
    struct peer_clock clock; /* the test server's, if it is nqtrace */
    struct continuity continuity;

    char test_id[17]; /* for an nqtrace server alone: see rpm/sharing.h */
    bool asks_server; /* for its side of each probe: see rpm/served.h */
    atomic_uint_least64_t traffic_bytes;
    _Atomic int64_t latest_rtt_ns; /* see struct http_setup */
};

/*
 * Checks the options against this machine. Nothing is sent. Call session_close either way. The
 * session must not move. The caller has checked that SESSION_DESCRIPTORS, or more, are spare.
 */
int session_open(struct session *session, const struct client_options *options, struct loop *loop,
                 struct tracer *tracer, struct error *err);
void session_close(struct session *session);

/* A connection for the origin of `url`, not yet started. `setup` needs only its own choices. */
struct http_conn *session_connection(const struct session *session, struct http_setup setup,
                                     const struct url *url, int family, struct error *err);

static inline const struct http_capabilities *session_capabilities(const struct session *session)
{
    return http_capabilities(session->http);
}

static inline bool session_has_proxy(const struct session *session)
{
    return session->options->connect.proxy.kind;
}

/* This test's part of --max-bytes; 0 for no limit. */
static inline uint64_t session_traffic_limit(const struct session *session)
{
    return session->options->settings.max_bytes - session->options->reserved_bytes;
}

static inline bool session_is_spent(const struct session *session)
{
    uint64_t limit = session_traffic_limit(session);
    return limit && session->traffic_bytes >= limit;
}

bool session_sends_headers_to(const struct session *session, const struct url *url);

#endif
