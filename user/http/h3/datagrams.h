/* A QUIC connection's UDP socket. Runs of datagrams pass the kernel as one, by GSO and GRO. */
#ifndef NQ_HTTP_H3_DATAGRAMS_H
#define NQ_HTTP_H3_DATAGRAMS_H

#include "http/h3/internal.h"

#define BURST_MAX_BYTES 65000
#define BURST_MAX_SEGMENTS 64

/* For a connected socket. Fills in the two addresses. 0, or -1 with errno. */
int datagrams_prepare(struct http_conn *conn);

/* What the kernel knows of the path, and what QUIC needs of it (RFC 9000 section 14). */
int datagrams_path_mtu(const struct http_conn *conn);
int datagrams_least_mtu(const struct http_conn *conn);

/* False if the kernel has no room: the burst is then held, for datagrams_send_held. */
bool datagrams_send(struct http_conn *conn, const struct burst *burst);

/* True once nothing is held. */
bool datagrams_send_held(struct http_conn *conn);

/* Passes on what has arrived, up to a limit, with `arrival_ns` set for each. */
typedef void datagram_taker(struct http_conn *conn, const uint8_t *bytes, size_t length);
void datagrams_receive(struct http_conn *conn, datagram_taker *take);

/* Enters the kernel's timestamps in the passages of the streams that they are for. */
void datagrams_take_stamps(struct http_conn *conn);

#endif
