/* The headers of the client's requests, and the checks on their responses. */
#ifndef NQ_CLIENT_REQUEST_H
#define NQ_CLIENT_REQUEST_H

#include "client/session.h"
#include "http/h2/h2.h"

#define RESPONSE_UNKNOWN_LENGTH UINT64_MAX

/* The start of every client stream. Its owner uses response_on_header as the on_header operation.
 */
struct response {
    struct h2_stream stream;
    bool incremental;     /* ask that it take turns with other responses (RFC 9218) */
    uint64_t read_before; /* what the connection had read when the request was made */
    bool wants_clock;     /* ask for the server's: see rpm/peer_clock.h */
    int64_t clock_us;     /* what it read; 0 if it was not given */
    int status;
    uint64_t length;
    char encoding[24], retry_after[40];
};

void response_on_header(struct h2_stream *stream, const char *name, const char *value);

/* False for a 1xx response: the real one is still to come. */
static inline bool response_is_final(const struct response *response)
{
    return response->status >= 200 || response->stream.headers_too_large;
}

/* Fails unless the response is a plain success. The message starts with "answered". */
int response_check(const struct response *response, struct error *err);

/* Why the stream closed with `code` before its response had ended. */
int response_explain_close(const struct response *response, uint32_t code, struct error *err);

/* For a response that has not come: see starvation_overtaken. `request_end` is a stream offset. */
bool response_overtaken(const struct response *response, uint64_t request_end, int64_t waited_ns);

/*
 * Requests `path` from the origin of `url`: a POST if the stream has a body, or else a GET.
 * False if the connection takes no more requests.
 */
bool request_send(const struct session *session, struct h2_conn *conn, struct response *response,
                  const struct url *url, const char *path);

#endif
