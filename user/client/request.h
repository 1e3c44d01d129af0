/* The headers of the client's requests, and the checks on their responses. */
#ifndef NQ_CLIENT_REQUEST_H
#define NQ_CLIENT_REQUEST_H

#include "client/session.h"
#include "http/conn.h"

#define RESPONSE_UNKNOWN_LENGTH UINT64_MAX

/* The start of every client stream. Its owner uses response_on_header as the on_header operation.
 */
struct response {
    struct http_stream stream;
    bool head;                   /* ask for the headers alone */
    bool incremental;            /* ask that it take turns with other responses (RFC 9218) */
    uint64_t read_before;        /* what the connection had read when the request was made */
    bool wants_clock;            /* ask for the server's: see rpm/peer_clock.h */
    int64_t clock_us;            /* what it read; 0 if it was not given */
    bool wants_trace;            /* ask that the server follow it: see rpm/served.h */
    struct served served;        /* what it reported in the trailers */
    bool shared;                 /* others load the server: see rpm/sharing.h */
    uint64_t request_end;        /* for its owner to note, from on_marked */
    const struct tuning *tuning; /* to ask for, or NULL */
    bool tuned;                  /* it was granted */
    struct lowat lowat_limit;    /* LOWAT_FIXED if the server set that in place of `off` */
    char refusal[200];
    int status;
    uint64_t length;
    char encoding[24], retry_after[40];
};

void response_on_header(struct http_stream *stream, const char *name, const char *value);

/* False for a 1xx response: the real one is still to come. */
static inline bool response_is_final(const struct response *response)
{
    return response->status >= 200 || response->stream.headers_too_large;
}

/* Whether the body has come in full, so that only the server's report may still follow. */
static inline bool response_awaits_report(const struct response *response)
{
    return response->wants_trace && response->length &&
           response->stream.body_received == response->length;
}

/* A proxy that passes the report on has sent the server other bytes than ours. */
static inline bool response_report_is_ours(const struct response *response)
{
    return response->served.request_end == (double)response->request_end;
}

/* Has it ask for the user's choice of the server's lowat and congestion control, if any. */
void response_ask_tuning(struct response *response, const struct session *session);

/* Fails unless the response is a plain success. The message starts with "answered". */
int response_check(const struct response *response, struct error *err);

/* Why the stream closed before its response had ended. */
int response_explain_close(const struct response *response, enum http_ending ending,
                           struct error *err);

/* For a response that has not come: see starvation_overtaken. `request_end` is a stream offset. */
bool response_overtaken(const struct response *response, uint64_t request_end, int64_t waited_ns);

/*
 * Requests `path` from the origin of `url`: a POST if the stream has a body, or else a GET.
 * False if the connection takes no more requests.
 */
bool request_send(const struct session *session, struct http_conn *conn, struct response *response,
                  const struct url *url, const char *path);

#endif
