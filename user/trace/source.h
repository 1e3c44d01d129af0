/* What a trace source provides. Each operation mirrors the function in trace.h. */
#ifndef NQ_TRACE_SOURCE_H
#define NQ_TRACE_SOURCE_H

#include "diagnose/attribution.h"
#include "diagnose/record.h"
#include "net/socket.h"
#include "net/wire.h"
#include "trace/options.h"

/* When a response's last byte left TCP, reached the driver, and was acknowledged; or 0. */
struct departure {
    int64_t queued_ns, transmitted_ns, acked_ns;
};

/* `socket` is what attach returned. All but attach, detach, follow and finish may be NULL. */
struct trace_source {
    void (*close)(void *state);
    uint64_t (*lost_events)(void *state);
    void *(*attach)(void *state, int fd, bool download); /* NULL: this socket goes untraced */
    void (*detach)(void *socket);
    bool (*connected)(void *socket);
    int64_t (*syn_ns)(const void *socket);
    void (*wake)(void *socket);
    void (*read)(void *socket, const struct wire_read *read);
    void (*follow)(void *socket, uint64_t end);
    void (*finish)(void *socket, uint64_t end, uint64_t response_end, struct timeline *timeline);
    void (*sample)(void *socket, struct socket_sample *sample);
    void (*time_arrivals)(void *socket);
    void (*path)(void *socket, const struct tcp_info *info, struct path_news *news);
    void (*facts)(const void *socket, struct socket_facts *facts);

    /* For a server: see serving.h. The request that ends at `end` was in the last read. */
    int64_t (*arrival_ns)(void *socket, uint64_t end);
    struct departure (*departure)(const void *socket, uint64_t end);
};

extern const struct trace_source ebpf_source, timestamps_source;

/* The state for ebpf_source. `missing` gets the figures that missing hooks cost, if any. */
void *ebpf_open(const struct trace_options *options, char *missing, size_t missing_size,
                struct error *err);

/* As attach, for a socket that was accepted. `bulk` data will arrive on it. */
void *ebpf_adopt(void *state, int fd, bool bulk);

/* Whether the kernel has the hooks that show at least what socket timestamps do. */
bool ebpf_sees_all(const void *state);

/*
 * Ends the trial of the probes so far. If most could not be followed it returns why, and from
 * then on leaves out the instants that were hidden. Otherwise NULL.
 */
const char *ebpf_review(void *state);

/* Takes the hooks off the kernel's paths. The sockets that are still attached stay valid. */
void ebpf_stop(void *state);

/* timestamps_source has no state. This checks that the kernel supports it. */
int timestamps_check(struct error *err);

/* As attach, for a socket that was accepted and has had stamps_enable. */
void *timestamps_adopt(int fd, bool upload);

#endif
