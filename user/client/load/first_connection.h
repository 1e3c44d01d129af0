/* Reads what holds a direction's first load connection back, and keeps that in the record. */
#ifndef NQ_CLIENT_LOAD_FIRST_CONNECTION_H
#define NQ_CLIENT_LOAD_FIRST_CONNECTION_H

#include "diagnose/one_connection.h"
#include "http/conn.h"
#include "rpm/served.h"

/* Zeroed until its first poll. */
struct connection_state {
    enum direction direction;
    struct connection_reading reading;
    struct connection_sizes sizes;
};

/* An upload has sent all that HTTP lets it. */
bool upload_is_drained(const struct http_conn *conn, const struct tcp_info *info);

/* One of these at every poll. `reported` is the server's last line, or NULL. */
void first_connection_poll_upload(struct connection_state *state, const struct http_conn *conn,
                                  const struct tcp_info *info, uint64_t payload_bytes);
void first_connection_poll_download(struct connection_state *state,
                                    const struct served_socket *reported, uint64_t payload_bytes);

/* Keeps a few readings a second, for as long as the other connections take to join. */
void first_connection_record(struct first_connection *record, const struct connection_state *state);

#endif
