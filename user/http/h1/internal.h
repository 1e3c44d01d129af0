/* Shared by the two parts of HTTP/1.1: what it reads, and what it writes. */
#ifndef NQ_HTTP_H1_INTERNAL_H
#define NQ_HTTP_H1_INTERNAL_H

#include <llhttp.h>

#include "base/vec.h"
#include "http/internal.h"

/* How far the open stream has come. */
struct h1_exchange {
    bool head_read, all_read; /* of the peer's message */
    bool head_sent, all_sent; /* of ours */
    bool end_notified;
    bool asks_head, awaits_continue, has_host;
    bool heard; /* any of the peer's message */
};

struct h1 {
    llhttp_t parser;
    struct h1_exchange now;
    int64_t exchanges;
    VEC(char) text;    /* the target, or a field's name and then its value */
    size_t value_at;   /* in that */
    size_t idle_bytes; /* read since the last that were a body's, or ended a message */
    bool status_notified;
    bool deaf;           /* nothing more is read */
    const char *refusal; /* the status to close with, for a request that cannot be read; or NULL */
    const uint8_t *fed_end;
};

static inline struct h1 *h1_of(const struct http_conn *conn)
{
    return conn->protocol_state;
}

void h1_input_start(struct http_conn *conn);
void h1_input_feed(struct http_conn *conn, const uint8_t *data, size_t length);
void h1_input_end(struct http_conn *conn);

/* Tells the open stream's owner of its end, if that has come. */
void h1_input_conclude(struct http_conn *conn);

#endif
