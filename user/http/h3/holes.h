/* Stream data behind a hole, at either end. ngtcp2 tells only of what is in order. */
#ifndef NQ_HTTP_H3_HOLES_H
#define NQ_HTTP_H3_HOLES_H

#include "http/conn.h"

/* In bytes. Zeroed at first. */
struct holes {
    double held_here, held_there;
    double unfilled;           /* no less than the holes here */
    double arrived, confirmed; /* there, at the last reading */
};

/*
 * A packet of `length` came after `skipped` numbers that did not, and made so much stream data
 * readable.
 */
void holes_note_packet(struct holes *holes, size_t length, size_t readable, int64_t skipped);

/* The bulk bytes that the peer has, in order or not. `unsent` of those made are in no packet yet.
 */
uint64_t holes_delivered(struct holes *holes, const struct http_conn *conn,
                         const struct tcp_info *info, uint64_t unsent);

#endif
