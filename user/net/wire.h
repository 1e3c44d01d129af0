/*
 * A TCP byte stream, with or without TLS, that knows the stream offset of everything it sends
 * and receives. Output gathers in the thread's scratch buffer and goes out in one system call;
 * it must be transmitted before another wire of the thread is used.
 */
#ifndef NQ_NET_WIRE_H
#define NQ_NET_WIRE_H

#include <openssl/ssl.h>

#include "net/loop.h"

/* One read from the socket. */
struct wire_read {
    uint64_t from, to; /* stream offsets */
    int64_t at_ns;
    int64_t served_ns; /* the loop's: input that was there by then has had a read before this */
    int64_t stamp_ns;  /* when its newest segment reached the machine, or 0 */
};

struct wire {
    int fd;
    SSL *ssl; /* NULL in clear text */
    struct scratch *scratch;
    bool stamped; /* ask for socket timestamps of marked bytes and of reads */
    int lowat;    /* TCP_NOTSENT_LOWAT as set, or 0 */
    int failure;  /* errno of a failed connect or write */

    uint64_t produced; /* offset after the last byte put */
    uint64_t handed;   /* offset after the last byte that the kernel took */
    uint64_t mark;     /* the last offset that ended a probe's request or response, or 0 */
    uint8_t *backlog;  /* produced - handed bytes that the kernel would not take yet */

    struct wire_read last_read;
    uint64_t consumed; /* offset after the last byte decoded */

    int64_t handshake_cpu_ns; /* of a server */
};

/* Takes over `fd` and `ssl`, also when it fails for lack of memory. */
bool wire_init(struct wire *wire, struct scratch *scratch, int fd, SSL *ssl);

/* Frees all but the socket, and returns that. */
int wire_release(struct wire *wire);

/* Transmits what was put, and TLS's close_notify. Nothing can be put afterwards. */
void wire_finish(struct wire *wire);

/* Bytes put that have not left this machine's TCP. */
uint64_t wire_unsent(const struct wire *wire);

/* The memory that the kernel uses for unread input, in order or not. */
uint32_t wire_receive_memory(const struct wire *wire);

/* Packets that the socket received and threw away. For TCP, nearly all are ones it already had. */
uint32_t wire_discarded(const struct wire *wire);

void wire_set_lowat(struct wire *wire, uint32_t bytes);

/* 1 when done, 0 when it needs more input, -1 on error. */
int wire_handshake(struct wire *wire, struct error *err);

/* Adds up to LOOP_RECORD_BYTES of plaintext, as one record. */
void wire_put(struct wire *wire, const uint8_t *data, size_t length);

/* Gathers small pieces of plaintext, to share a record. Seal them before anything else is put. */
void wire_stage(struct wire *wire, const void *data, size_t length);
void wire_seal(struct wire *wire);

/* Puts and transmits bytes outside TLS, before its handshake. */
void wire_send_bare(struct wire *wire, const void *data, size_t length);

/* What a record adds to its plaintext. */
size_t wire_overhead(const struct wire *wire);

/* Hands what was put to the kernel. What it will not take becomes the backlog. */
void wire_transmit(struct wire *wire);

/* Transmits with the last byte marked: it ends a packet, and gets the timestamps. */
void wire_transmit_marked(struct wire *wire);

static inline bool wire_backlogged(const struct wire *wire)
{
    return wire->backlog != NULL;
}

enum wire_status {
    WIRE_ERROR = -1,
    WIRE_EMPTY,
    WIRE_DATA,
    WIRE_END
};

/* Reads once from the socket. Decode all of it with wire_next before any other wire reads. */
enum wire_status wire_receive(struct wire *wire, struct error *err);

/* What is left of that read, as it came. Whoever takes some advances `consumed`. */
static inline const uint8_t *wire_unread(const struct wire *wire)
{
    return wire->scratch->in + (wire->consumed - wire->last_read.from);
}

static inline size_t wire_unread_length(const struct wire *wire)
{
    return wire->last_read.to - wire->consumed;
}

/*
 * The next piece of plaintext. `consumed` is then the offset that it needed to arrive. A server
 * gets an empty piece for a message that was only for TLS, such as a key update, if more follows.
 */
enum wire_status wire_next(struct wire *wire, const uint8_t **data, size_t *length,
                           struct error *err);

#endif
