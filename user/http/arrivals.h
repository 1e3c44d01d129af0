/*
 * Which QUIC packet numbers arrived late, here or by the peer's ACKs. ngtcp2 forgets a packet once
 * it has taken it for lost, and so never says that it did arrive.
 */
#ifndef NQ_HTTP_ARRIVALS_H
#define NQ_HTTP_ARRIVALS_H

#include "base/base.h"

#define ARRIVALS_REMEMBERED 8192 /* numbers: 80 ms at a gigabit a second */

/* Zeroed at first. */
struct arrivals {
    uint64_t end; /* after the largest number; 0 before the first */
    uint64_t missing[ARRIVALS_REMEMBERED / 64];
    uint32_t late;     /* they came after a larger number */
    uint32_t given_up; /* of those, so late that a sender takes them for lost */
};

void arrivals_note(struct arrivals *arrivals, uint64_t number);

/* Notes what a packet's `frames` acknowledge, if they begin with an ACK. Any bytes are safe. */
void arrivals_note_ack(struct arrivals *arrivals, const uint8_t *frames, size_t length);

#endif
