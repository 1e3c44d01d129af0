/* A packet on the lab's link, and what the link reads and changes in its IP header. */
#ifndef NQ_LAB_PACKET_H
#define NQ_LAB_PACKET_H

#include <sys/queue.h>

#include "base/base.h"

struct packet {
    STAILQ_ENTRY(packet) next;
    int64_t at_ns; /* in a queue, when it came; on its way, when it is due */
    size_t size;
    size_t ip_at; /* where the IP header starts in `bytes` */
    uint8_t bytes[];
};

STAILQ_HEAD(packets, packet);

/* A copy of `bytes`, for `free`; or NULL. They hold a whole IPv4 or IPv6 header at `ip_at`. */
struct packet *packet_new(const uint8_t *bytes, size_t size, size_t ip_at);

/* Removes and returns the first, or NULL. */
struct packet *packets_take(struct packets *packets);

/* With an Ethernet header, as tc counts it. */
int64_t packet_frame_bytes(const struct packet *packet);

/* Of the addresses, the protocol, and TCP's or UDP's ports. */
uint32_t packet_flow_hash(const struct packet *packet);

/* Sets Congestion Experienced, or returns false if the sender does not use ECN. */
bool packet_mark(struct packet *packet);

/* Adds one to the TTL or hop limit. */
void packet_give_back_hop(struct packet *packet);

#endif
