/* What a user can choose for a test. */
#ifndef NQ_CLIENT_OPTIONS_H
#define NQ_CLIENT_OPTIONS_H

#include "diagnose/record.h"
#include "http/proxy.h"
#include "net/socket.h"
#include "trace/trace.h"

#define CLIENT_MAX_HEADERS 16
#define CLIENT_MAX_THREADS 64

struct header {
    char name[128]; /* lower case */
    const char *value;
};

/* Where and how to connect. */
struct connect_options {
    const char *target;
    int family; /* AF_UNSPEC for either */
    const char *interface;
    union address source;
    const char *connect_to;
    int http; /* enum http_version */
    struct proxy proxy;
    bool insecure;
    const char *cacert_path;
    struct header headers[CLIENT_MAX_HEADERS];
    size_t header_count;
    int64_t timeout_ns; /* for each step of the set-up */
};

struct client_options {
    struct connect_options connect;
    struct run_settings settings;
    struct trace_options trace;
    int threads;      /* for the load; 0 to suit the cores */
    int hops;         /* 1 to time the routers on the way */
    int server_trace; /* 1 to ask the server for its side */
    bool l4s;
    const char *label;       /* or NULL */
    uint64_t reserved_bytes; /* of max_bytes, for the command's other tests; less than all */
};

/* Under load a queue may be seconds deep, so probes and handshakes get this many time-outs. */
#define LOADED_PATIENCE 3

#endif
