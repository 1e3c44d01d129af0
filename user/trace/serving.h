/*
 * Follows a server's requests and responses through its kernel. Socket timestamps always run:
 * they date a request that came before anyone asked, and they wake the thread when a response has
 * left. eBPF adds what they cannot see. A tracer is shared by threads; a socket belongs to one.
 */
#ifndef NQ_TRACE_SERVING_H
#define NQ_TRACE_SERVING_H

#include "trace/source.h"

struct serving;
struct serving_socket;

/*
 * `mode` is an enum trace_mode. NULL with no error if there is nothing to trace with. `note` gets
 * why, or why this kernel cannot use eBPF.
 */
struct serving *serving_open(int mode, struct error *note, struct error *err);
void serving_close(struct serving *serving); /* takes NULL */

bool serving_has_ebpf(const struct serving *serving);

/* Call for every accepted socket, before anything is sent. True if the wire must be stamped. */
bool serving_prepare(const struct serving *serving, int fd);

/* Call while the wire's last read is being decoded. NULL without memory. */
struct serving_socket *serving_adopt(struct serving *serving, const struct wire *wire, bool upload);
void serving_release(struct serving_socket *socket); /* takes NULL; call before close */

/* Without eBPF, a request amid an upload is dated well only if the loop ticks. */
bool serving_uses_ebpf(const struct serving_socket *socket);

/* Call on every event of the socket, and after every read. */
void serving_wake(struct serving_socket *socket);
void serving_read(struct serving_socket *socket, const struct wire_read *read);

/* When the request that ends at `end`, in the last read, became readable; 0 if that is unknown. */
int64_t serving_arrival_ns(struct serving_socket *socket, uint64_t end);

/* Follows a response from before its last byte is sent, until serving_forget. */
void serving_follow(struct serving_socket *socket, uint64_t end);
struct departure serving_departure(const struct serving_socket *socket, uint64_t end);
void serving_forget(struct serving_socket *socket, uint64_t end);

#endif
