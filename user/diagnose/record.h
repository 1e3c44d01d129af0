/* Everything that one run measured, with the draft's score of it. No rule writes to it. */
#ifndef NQ_DIAGNOSE_RECORD_H
#define NQ_DIAGNOSE_RECORD_H

#include "diagnose/breakdown.h"
#include "diagnose/caveats/warning.h"
#include "diagnose/ecn.h"
#include "diagnose/loss.h"
#include "diagnose/one_connection.h"
#include "diagnose/path/hops.h"
#include "diagnose/path/l4s.h"
#include "rpm/config.h"
#include "rpm/devices.h"
#include "rpm/protocol.h"
#include "rpm/rpm.h"
#include "rpm/tuning.h"

#define RECORD_NAME_SIZE 16
#define RECORD_LABEL_SIZE 101
#define RECORD_MOST_PHASES 2
/* The rules read the last of these one by one. Older ones say little of the figures. */
#define RECORD_RECENT_INTERVALS 120

/* NaN where the trace source or the kernel does not tell. */
struct socket_sample {
    int64_t at_ns;
    double srtt_ms;
    double cwnd; /* packets */
    double unsent_bytes, lowat_bytes;
    double qdisc_backlog_bytes;
    double retransmits, ce_received, ce_echoed; /* since the socket opened */
};

/* The totals of one connection. */
struct socket_facts {
    uint32_t id;
    enum direction direction;
    char cc[RECORD_NAME_SIZE], qdisc[RECORD_NAME_SIZE];
    double min_rtt_ms;
    uint64_t payload_bytes, data_packets_sent, retransmits;
    uint64_t duplicates;                /* resends of what the peer already had */
    double acked_bytes, received_bytes; /* of the TCP stream */
    double awaited_bytes; /* that the peer had sent beyond those, at the end; NaN without eBPF */
    struct ecn_stats ecn;
};

/* The sending side of a download, as the server reported it. */
struct server_sample {
    int64_t at_ns;
    struct served_socket reported;
};

struct socket_record {
    struct socket_facts facts;
    VEC(struct socket_sample) samples;
    VEC(struct server_sample) server_samples;
    bool open;     /* so its facts are yet to come */
    size_t merged; /* the closed sockets of which it has the totals; 0 if it is one socket */
};

struct silence {
    struct window window;
    size_t unanswered; /* SYNs that were sent in it, in good time for an answer */
};

/* The time between the items that stay, before the scored window and in it. 0 if all do. */
struct spacing {
    int64_t old_ns, recent_ns;
};

/* What trim/thin.h has taken out of a phase's record, and what the rules need to know of that. */
struct thinned {
    size_t probes, skipped, samples, readings, sockets;
    size_t probe_stride;
    struct spacing sample_spacing, reading_spacing, interval_spacing;
    int64_t before_ns;
    struct silence silence; /* the longest that began before then */
    double least_rtt_ms;    /* of all sockets when some were merged, or 0 */
};

struct phase_record {
    struct rpm_phase algorithm;
    VEC(struct probe) probes;
    VEC(struct socket_record) sockets; /* the load connections */
    struct ecn_stats ecn;              /* of every connection */
    double busiest_thread;             /* the share of the time that it ran or waited for a CPU */
    int connections_open, connections_wanted; /* at the end of the last whole interval */
    int connections_replaced;                 /* because they had died */
    bool capped;                              /* --max-bytes ended it */
    double cpu_s;
    int threads, cores; /* for the load, and that it may run on; 0 if not known */
    double base_rtt_ms;
    char first_failure[256]; /* of a probe */
    struct qdiscs qdiscs;
    struct tunnel_queues tunnel;
    struct flow flow;
    struct first_connection first_connections[DIRECTIONS];
    struct hops hops;
    struct l4s_record l4s;
    struct thinned thinned;
    /* Traced probes with no timestamp from the driver, and those that found the queues empty. */
    size_t unstamped, unstamped_empty;
    size_t discarded_reports; /* of the server's, which could not be of their probe */

    /* From scoring.h. */
    enum error_kind error; /* that ended it */
    struct rpm_result result;
    char rpm_reason[200]; /* why there is no RPM */
    struct breakdown lanes[LANE_COUNT];
    double retransmitted, retransmitted_share;
    /* Where what we send queues: the outermost and the innermost qdisc there, and its device. */
    char qdisc[RECORD_NAME_SIZE], qdisc_leaf[RECORD_NAME_SIZE], qdisc_device[RECORD_NAME_SIZE];
};

/* What a run was asked to do, as far as it bears on the figures. */
struct run_settings {
    struct rpm_params params;
    int direction; /* enum direction */
    int64_t time_limit_ns, duration_ns;
    uint64_t max_bytes;
    struct lowat lowat;
    const char *cc;
    int dscp;
    struct tuning tuning; /* of the server's side of the downloads */
    size_t series_runs;   /* that share one document with it, itself included; or 0 */
};

struct path_record {
    char host[URL_HOST_SIZE], address[80];
    int ip_version;
    enum http_version http;
    char proxy[URL_AUTHORITY_SIZE + 16]; /* the user's, whose address is the one above; or "" */
    char quic_library[40];               /* with its version; or "" */
    bool window_capped;                  /* by that library's congestion control */
    char tls_version[RECORD_NAME_SIZE], cipher[64]; /* "" in clear text */
    struct route route;
};

struct trace_record {
    const char *source;
    char reason[400];
    uint64_t lost_events;
    bool checked; /* VIEW_CHECK was recorded */
};

struct server_trace_record {
    const char *source;   /* NULL if the server reports nothing */
    const char *reason;   /* why not */
    double idle_qdisc_ms; /* what a response waits there without load, as in netem */
    /* What it set when asked for lowat off; 0 if it set none. */
    uint32_t lowat_limit_bytes;
};

/* What the demo emulated. Both are NULL on a real path. */
struct demo_names {
    const char *path, *scenario;
};

/* Either ends the test. */
enum disturbance_kind {
    DISTURBANCE_SUSPENSION,
    DISTURBANCE_ROUTE_CHANGE,
    DISTURBANCE_KINDS
};

struct disturbance {
    int64_t at_ns;    /* 0 if there was none */
    char event[280];  /* follows "The " */
    size_t cut_phase; /* from which it took time, counted from 1; or 0 */
};

struct run_record {
    double started_unix_s;
    int64_t start_ns;
    char target[256], label[RECORD_LABEL_SIZE];
    struct demo_names demo;
    struct run_settings settings;
    struct error error;
    uint64_t traffic_bytes; /* TCP payload, both ways */
    struct trace_record trace;
    struct server_trace_record server_trace;
    struct path_record path;
    VEC(struct probe) idle_probes;
    double idle_latency_ms, idle_tls_ms, idle_http_ms, idle_min_ms;
    struct phase_record phases[RECORD_MOST_PHASES];
    size_t phase_count;
    struct after_load_record after_load;
    struct disturbance disturbances[DISTURBANCE_KINDS];
    struct trial_record trial;
    struct warnings notices; /* what the client saw happen, and nothing else here shows */
};

void record_free(struct run_record *run);

static inline const struct http_capabilities *run_capabilities(const struct run_record *run)
{
    return http_capabilities(run->path.http);
}

/* Of a phase of `run`, from 1. */
static inline size_t record_phase_number(const struct run_record *run,
                                         const struct phase_record *phase)
{
    return (size_t)(phase - run->phases) + 1;
}

bool record_was_disturbed(const struct run_record *run);

/* "the test was suspended" or "the route changed", if that took time from the phase; or NULL. */
const char *record_why_cut(const struct run_record *run, const struct phase_record *phase);

bool record_is_cpu_bound(const struct phase_record *phase);
bool record_lacks_connections(const struct phase_record *phase);

/* Both directions carried much, and the download queued: as if they took turns on one link. */
bool record_may_be_half_duplex(const struct run_record *run, const struct phase_record *phase);

double record_least_socket_rtt_ms(const struct phase_record *phase);

#endif
