/* One request whose answer the calling thread waits for. */
#ifndef NQ_CLIENT_REACH_FETCH_H
#define NQ_CLIENT_REACH_FETCH_H

#include "client/reach/dial.h"
#include "client/request.h"

#define FETCH_MAX_BYTES CONFIG_MAX_BYTES

struct fetch {
    struct response response;
    char location[URL_MAX_LENGTH + 2];
    char body[FETCH_MAX_BYTES + 1];
    size_t size;
    bool complete, closed;
    bool answered;       /* it has closed, or only the server's report is still to come */
    double least_rtt_ms; /* of the connection, by the end of a response that may have one */
    struct error error;
};

/*
 * GETs `url`, or POSTs `body` to it. It succeeds on any complete response: see response_check.
 * After a failure the connection is closed. With the config's small URL it asks for the server's
 * clock, and for its report and its tuning if the session does.
 */
int fetch_on(struct fetch *fetch, struct dialled *dialled, const struct session *session,
             const struct url *url, const char *body, struct error *err);

enum glance {
    GLANCE_GET,
    GLANCE_HEAD,
    GLANCE_POST
};

/*
 * As fetch_on, but it waits only briefly, and for the headers. A failure leaves no status. False if
 * the server dropped the request, so that a new connection may do better.
 */
bool fetch_glance(struct fetch *fetch, struct dialled *dialled, const struct session *session,
                  const struct url *url, enum glance glance);

/*
 * Dials and GETs, once more if the server drops the connection. In clear text HTTP_AUTO tries
 * HTTP/2 and then HTTP/1.1. Call dial_close either way.
 */
int fetch_get(struct fetch *fetch, struct dialled *dialled, const struct session *session,
              enum http_version version, const struct url *url, const struct url *via,
              struct error *err);

#endif
