/* Chooses the sources, and adds what TCP_INFO tells whatever the source. */
#include "trace/trace.h"

#include <math.h>
#include <string.h>

#include "base/text.h"
#include "net/clock.h"
#include "net/file.h"
#include "trace/accurate_ecn.h"
#include "trace/source.h"

const char *const trace_mode_names[] = {"auto", "ebpf", "timestamps", "off", NULL};

struct tracer {
    const struct trace_source *sources[VIEW_COUNT];
    void *states[VIEW_COUNT];
    bool may_fall_back;
    bool system_requests_ecn;
};

struct trace_socket {
    struct tracer *tracer;
    int fd;
    bool download;
    const struct trace_source *sources[VIEW_COUNT]; /* the tracer's, when it was attached */
    void *parts[VIEW_COUNT];
};

/* Runs `operation` of each source that follows the socket and has it. */
#define FOR_EACH_PART(socket, operation, view)         \
    for (int(view) = 0; (view) < VIEW_COUNT; (view)++) \
        if ((socket)->parts[view] && (socket)->sources[view]->operation)

static void fall_back(struct tracer *tracer, struct trace_record *record)
{
    ebpf_stop(tracer->states[VIEW_MAIN]);
    tracer->sources[VIEW_MAIN] = &timestamps_source;
    record->source = trace_mode_names[TRACE_TIMESTAMPS];
}

static int choose(struct tracer *tracer, const struct trace_options *options,
                  struct trace_record *record, struct error *err)
{
    int mode = options->cross_check ? TRACE_EBPF : options->mode;
    tracer->may_fall_back = mode == TRACE_AUTO && timestamps_check(err) == 0;
    if (mode == TRACE_AUTO || mode == TRACE_EBPF) {
        tracer->states[VIEW_MAIN] = ebpf_open(options, record->reason, sizeof(record->reason), err);
        if (tracer->states[VIEW_MAIN])
            mode = TRACE_EBPF;
        else if (mode == TRACE_EBPF || err->kind == ERROR_USAGE)
            return -1;
        else
            TEXT_COPY(record->reason, err->message);
    } else {
        snprintf(record->reason, sizeof(record->reason), "chosen with --trace %s",
                 trace_mode_names[mode]);
    }
    if (mode == TRACE_AUTO)
        mode = tracer->may_fall_back ? TRACE_TIMESTAMPS : TRACE_OFF;
    else if ((mode == TRACE_TIMESTAMPS || options->cross_check) && timestamps_check(err))
        return -1;
    *err = (struct error){0};
    record->source = trace_mode_names[mode];
    record->checked = options->cross_check;
    tracer->sources[VIEW_MAIN] = mode == TRACE_EBPF         ? &ebpf_source
                                 : mode == TRACE_TIMESTAMPS ? &timestamps_source
                                                            : NULL;
    tracer->sources[VIEW_CHECK] = options->cross_check ? &timestamps_source : NULL;
    if (mode == TRACE_EBPF && tracer->may_fall_back && !options->skip_hooks &&
        !ebpf_sees_all(tracer->states[VIEW_MAIN]))
        fall_back(tracer, record);
    return 0;
}

void tracer_review(struct tracer *tracer, struct trace_record *record)
{
    const char *reason =
        tracer->sources[VIEW_MAIN] == &ebpf_source ? ebpf_review(tracer->states[VIEW_MAIN]) : NULL;
    if (!reason)
        return;
    text_append(record->reason, sizeof(record->reason), "%s%s", *record->reason ? "; " : "",
                reason);
    if (tracer->may_fall_back)
        fall_back(tracer, record);
}

bool trace_ecn_is_requested(void)
{
    /* 3 and 4 ask for Accurate ECN and for classic ECN, from Linux 7.0. */
    long long ecn = file_read_number("/proc/sys/net/ipv4/tcp_ecn", 0);
    return ecn == 1 || ecn == 3 || ecn == 4;
}

struct tracer *tracer_open(const struct trace_options *options, struct trace_record *record,
                           struct error *err)
{
    struct tracer *tracer = calloc(1, sizeof(*tracer));
    if (!tracer) {
        error_no_memory(err);
        return NULL;
    }
    record->reason[0] = '\0';
    if (choose(tracer, options, record, err)) {
        tracer_close(tracer);
        return NULL;
    }
    tracer->system_requests_ecn = trace_ecn_is_requested();
    return tracer;
}

void tracer_close(struct tracer *tracer)
{
    if (tracer && tracer->states[VIEW_MAIN])
        ebpf_source.close(tracer->states[VIEW_MAIN]);
    free(tracer);
}

uint64_t tracer_lost_events(struct tracer *tracer)
{
    const struct trace_source *source = tracer->sources[VIEW_MAIN];
    return source && source->lost_events ? source->lost_events(tracer->states[VIEW_MAIN]) : 0;
}

struct trace_socket *trace_attach(struct tracer *tracer, int fd, bool download)
{
    struct trace_socket *socket = calloc(1, sizeof(*socket));
    if (!socket)
        return NULL;
    *socket = (struct trace_socket){.tracer = tracer, .fd = fd, .download = download};
    for (int view = 0; view < VIEW_COUNT; view++)
        if ((socket->sources[view] = tracer->sources[view]))
            socket->parts[view] = tracer->sources[view]->attach(tracer->states[view], fd, download);
    return socket;
}

void trace_detach(struct trace_socket *socket)
{
    FOR_EACH_PART (socket, detach, view)
        socket->sources[view]->detach(socket->parts[view]);
    free(socket);
}

bool trace_connected(struct trace_socket *socket)
{
    bool stamped = false;
    FOR_EACH_PART (socket, connected, view)
        stamped |= socket->sources[view]->connected(socket->parts[view]);
    return stamped;
}

int64_t trace_syn_ns(const struct trace_socket *socket)
{
    FOR_EACH_PART (socket, syn_ns, view)
        return socket->sources[view]->syn_ns(socket->parts[view]);
    return 0;
}

void trace_wake(struct trace_socket *socket)
{
    FOR_EACH_PART (socket, wake, view)
        socket->sources[view]->wake(socket->parts[view]);
}

void trace_read(struct trace_socket *socket, const struct wire_read *read)
{
    FOR_EACH_PART (socket, read, view)
        socket->sources[view]->read(socket->parts[view], read);
}

void trace_follow(struct trace_socket *socket, uint64_t end)
{
    FOR_EACH_PART (socket, follow, view)
        socket->sources[view]->follow(socket->parts[view], end);
}

void trace_finish(struct trace_socket *socket, uint64_t end, uint64_t response_end,
                  struct timeline *timelines)
{
    FOR_EACH_PART (socket, finish, view)
        socket->sources[view]->finish(socket->parts[view], end, response_end,
                                      timelines ? &timelines[view] : NULL);
    if (!timelines || !socket->parts[VIEW_MAIN])
        return;
    /*
     * On a download our own RTT samples are the probes themselves, delayed ACKs and all, so the
     * receiver's estimate is used.
     */
    struct tcp_info info = socket_info(socket->fd);
    uint32_t rtt_us = socket->download ? info.tcpi_rcv_rtt : info.tcpi_rtt + info.tcpi_rttvar;
    if (socket->download && info.tcpi_min_rtt == UINT32_MAX)
        return;
    for (int view = 0; view < VIEW_COUNT; view++) {
        timelines[view].flow_rtt_ns = rtt_us * NS_PER_US;
        if (socket->download)
            timelines[view].least_rtt_ns = info.tcpi_min_rtt * NS_PER_US;
    }
}

/* From TCP_INFO, not a hook: tcp_probe fires on receive only, so it misses a stalled socket. */
struct socket_sample trace_sample(struct trace_socket *socket, const struct tcp_info *info)
{
    struct socket_sample sample = {
        .at_ns = clock_now_ns(),
        .srtt_ms = info->tcpi_rtt ? info->tcpi_rtt / 1e3 : NAN,
        .cwnd = info->tcpi_snd_cwnd,
        .unsent_bytes = info->tcpi_notsent_bytes,
        .lowat_bytes = NAN,
        .qdisc_backlog_bytes = NAN,
        .retransmits = info->tcpi_total_retrans,
        .ce_received = NAN,
        .ce_echoed = info->tcpi_delivered_ce,
    };
    FOR_EACH_PART (socket, sample, view)
        socket->sources[view]->sample(socket->parts[view], &sample);
    return sample;
}

void trace_time_arrivals(struct trace_socket *socket)
{
    FOR_EACH_PART (socket, time_arrivals, view)
        socket->sources[view]->time_arrivals(socket->parts[view]);
}

struct path_news trace_path(struct trace_socket *socket, const struct tcp_info *info)
{
    struct path_news news = {NAN, NAN, NAN, NAN, NAN, NAN, NAN, NAN, NAN, NAN, NAN};
    FOR_EACH_PART (socket, path, view)
        socket->sources[view]->path(socket->parts[view], info, &news);
    return news;
}

struct socket_facts trace_facts(const struct trace_socket *socket, const struct tcp_info *info)
{
    /* The option shows as soon as the SYN asks for it; it is agreed once that is acknowledged. */
    bool ecn = (info->tcpi_options & TCPI_OPT_ECN) && info->tcpi_bytes_acked;
    struct socket_facts facts = {
        .min_rtt_ms =
            info->tcpi_min_rtt && info->tcpi_min_rtt != UINT32_MAX ? info->tcpi_min_rtt / 1e3 : NAN,
        .acked_bytes = info->tcpi_bytes_acked,
        .received_bytes = info->tcpi_bytes_received,
        .awaited_bytes = NAN,
        .data_packets_sent = info->tcpi_data_segs_out,
        .retransmits = info->tcpi_total_retrans,
        .duplicates = MIN(info->tcpi_dsack_dups, info->tcpi_total_retrans),
        .ecn =
            {
                .mode = ecn ? ECN_MODE_CLASSIC : ECN_MODE_NONE,
                .requested = socket->tracer->system_requests_ecn,
                .ce_echoed = info->tcpi_delivered_ce,
            },
    };
    FOR_EACH_PART (socket, facts, view)
        socket->sources[view]->facts(socket->parts[view], &facts);
    accurate_ecn_read(socket->fd, info, &facts.ecn);
    return facts;
}
