/*
 * Follows requests through the kernel: one interface over eBPF and socket timestamps.
 * A tracer is shared by threads. A traced socket belongs to the thread that attached it.
 */
#ifndef NQ_TRACE_TRACE_H
#define NQ_TRACE_TRACE_H

#include "diagnose/attribution.h"
#include "diagnose/record.h"
#include "net/socket.h"
#include "net/wire.h"
#include "trace/options.h"

extern const char *const trace_mode_names[]; /* NULL-terminated */

struct tracer;
struct trace_socket;

/* Whether the system setting makes new connections ask for ECN. */
bool trace_ecn_is_requested(void);

/* Fills in the record's source, and its reason for anything less than full eBPF. */
struct tracer *tracer_open(const struct trace_options *options, struct trace_record *record,
                           struct error *err);
void tracer_close(struct tracer *tracer);

/*
 * Call once, after some probes on connections of their own and before other threads attach. Where
 * eBPF could not follow them, `auto` falls back to timestamps; the record says why either way.
 */
void tracer_review(struct tracer *tracer, struct trace_record *record);

uint64_t tracer_lost_events(struct tracer *tracer);

/* Call before connect. NULL without memory. */
struct trace_socket *trace_attach(struct tracer *tracer, int fd, bool download);

/* Call before close. */
void trace_detach(struct trace_socket *socket);

/* Call before anything is sent. True if the wire must ask for timestamps. */
bool trace_connected(struct trace_socket *socket);

/* When the driver got the SYN, or 0 if that was not seen. */
int64_t trace_syn_ns(const struct trace_socket *socket);

/* Call on every event of the socket, and after every read. */
void trace_wake(struct trace_socket *socket);
void trace_read(struct trace_socket *socket, const struct wire_read *read);

/* Follows the request that ends at stream offset `end`. Call before its last byte is sent. */
void trace_follow(struct trace_socket *socket, uint64_t end);

/*
 * Adds the kernel's instants to each view's timeline, for a response that has just been read
 * up to `response_end`. With no `timelines` it only stops following the request.
 */
void trace_finish(struct trace_socket *socket, uint64_t end, uint64_t response_end,
                  struct timeline *timelines);

struct socket_sample trace_sample(struct trace_socket *socket, const struct tcp_info *info);

/* Has the downlink timed by the peer's TCP timestamps. The queues must be empty now. */
void trace_time_arrivals(struct trace_socket *socket);

struct path_news trace_path(struct trace_socket *socket, const struct tcp_info *info);

/* Leaves id, direction, cc and payload_bytes to the caller. */
struct socket_facts trace_facts(const struct trace_socket *socket, const struct tcp_info *info);

#endif
