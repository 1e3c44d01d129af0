/* What a user can choose for the server. */
#ifndef NQ_SERVER_OPTIONS_H
#define NQ_SERVER_OPTIONS_H

#include "net/address.h"
#include "rpm/lowat.h"
#include "server/mbm/service.h"

#define SERVER_DEFAULT_PORT 4043
#define SERVER_MAX_LISTENERS 16
#define SERVER_MAX_THREADS 256

struct server_options {
    union address listen[SERVER_MAX_LISTENERS]; /* none: every address, on the default port */
    size_t listen_count;
    const char *cert_path, *key_path;
    bool no_tls, http3;
    struct lowat lowat;
    const char *cc;
    int threads; /* 0: one a core */
    const char *public_name, *test_endpoint;
    const char *token_path;
    union address metrics; /* or none */
    bool log_connections, announce;
    int trace; /* enum trace_mode */
    bool allow_tuning;
    uint64_t tuning_bytes;
    bool mbm;
    struct service_limits mbm_limits;

    int max_connections, max_per_client, max_streams;
    int64_t handshake_ns, idle_ns, lifetime_ns, drain_ns;

    /* Both may be NULL. `log` gets lines without their line break, on the calling thread. */
    void (*log)(void *context, const char *line);
    void (*on_ready)(void *context);
    void *context;
};

extern const struct server_options server_default_options;

#endif
