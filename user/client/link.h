/* A traced connection to the test server: what load connections and foreign probes share. */
#ifndef NQ_CLIENT_LINK_H
#define NQ_CLIENT_LINK_H

#include "client/session.h"
#include "http/conn.h"

struct link {
    struct session *session;
    const struct url *url;
    struct http_conn *conn;
    struct trace_socket *trace;
    struct event *deadline;
    int64_t patience_ns;
    uint64_t counted_bytes;
    struct lowat_tuner servers; /* what the server's would be with lowat auto, by what arrives */
};

/*
 * Starts to connect for one of the config's URLs. The connection's owner is the link. It fails
 * with a time-out after `patience_ns`, unless link_established is called first.
 */
int link_open(struct link *link, struct session *session, struct loop *loop, enum config_url which,
              const struct http_conn_ops *ops, int64_t patience_ns, struct error *err);

void link_established(struct link *link);

/* The owner's on_close calls this. It returns the connection's totals. */
struct socket_facts link_finish(struct link *link);

/* The owner's operations are these, or call them. */
void link_on_connected(struct http_conn *conn);
void link_on_wake(struct http_conn *conn);
void link_on_read(struct http_conn *conn);
void link_on_traffic(struct http_conn *conn);

#endif
