/* Reaches a host by whichever of its addresses answers first (Happy Eyeballs, RFC 8305). */
#ifndef NQ_CLIENT_REACH_DIAL_H
#define NQ_CLIENT_REACH_DIAL_H

#include "client/session.h"
#include "http/conn.h"

/* An untraced connection that the calling thread waits on. It must not move while it is open. */
struct dialled {
    struct http_conn *conn; /* NULL once it has closed */
    union address address;
    struct tunnel tunnel; /* that was asked of a proxy */
    bool connected;       /* to it or to the server, whatever came after */
    bool reached;         /* the server itself */
    bool wrong_version;   /* may be why it failed */
    enum http_version version;
    const char *tls_version, *cipher; /* NULL in clear text */
    struct error error;
    struct race *race;
};

/*
 * Connects to `via`, a name or address with a port or none, to speak to the origin of `url`. It
 * goes through the session's proxy, if there is one.
 */
int dial(struct dialled *dialled, const struct session *session, enum http_version version,
         const struct url *url, const struct url *via, struct error *err);

void dial_close(struct dialled *dialled);

#endif
