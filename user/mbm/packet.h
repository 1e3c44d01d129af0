/* The UDP packets of an RFC 8337 test, and of --l4s. docs/mbm.md gives the layout. */
#ifndef NQ_MBM_PACKET_H
#define NQ_MBM_PACKET_H

#include "diagnose/ecn.h"

#define PACKET_SECRET_BYTES 16
/* Of every packet. DATA and PROBE are padded to the MTU, so no answer outweighs its question. */
#define PACKET_BYTES (4 + PACKET_SECRET_BYTES + 16 * 4)
#define PACKET_NONE UINT32_MAX

enum packet_type {
    PACKET_HELLO, /* client to server: shows the secret from the client's address */
    PACKET_WELCOME,
    PACKET_PROBE, /* before the stream: tries the MTU, and times the path */
    PACKET_PROBE_ACK,
    PACKET_DATA,
    PACKET_FLUSH, /* `seq` packets have been sent: account for them all */
    PACKET_ACK,
    PACKET_BYE,
    PACKET_PING, /* of --l4s: asks for an echo with the ECN field in `round` */
    PACKET_ECHO,
    PACKET_TYPES,
};

/* The receiver's totals. Each ACK has them all, so losing an ACK loses nothing. */
struct feedback {
    uint32_t passed;                 /* one more than the highest number that has arrived */
    uint32_t decided;                /* packets before this one are known to be delivered or lost */
    uint32_t lost, ce;               /* of those */
    uint32_t first_defect;           /* of this round, or PACKET_NONE */
    uint32_t reordered, most_extent; /* as RFC 4737 counts them, tolerated or not */
    uint32_t socket_drops;
    uint32_t marks[ECN_MARKS];
};

#define SIGHTINGS_HISTORY 320

/*
 * Which pings reached the server. Each echo has the recent ones, so it is known which direction
 * lost.
 */
struct sightings {
    uint32_t mark;   /* with which the ping answered arrived */
    uint32_t passed; /* one more than the highest number that has arrived */
    /* Of the last numbers before `passed`, each at its remainder. */
    uint32_t bits[SIGHTINGS_HISTORY / 32];
};

struct packet {
    enum packet_type type;
    uint32_t seq;        /* in an ACK, of the packet answered, or PACKET_NONE */
    uint32_t round;      /* the number of the first packet of the sender's current round */
    uint32_t held_us;    /* how long the answer took to leave the receiver */
    uint32_t arrived_us; /* of the packet answered, on the receiver's clock */
    union {
        struct feedback feedback;
        struct sightings sightings; /* in an ECHO */
    };
};

void packet_write(uint8_t out[PACKET_BYTES], const struct packet *packet,
                  const uint8_t secret[PACKET_SECRET_BYTES]);

/* False for anything but a packet of this test whose totals make sense. */
bool packet_read(struct packet *packet, const uint8_t *bytes, size_t size,
                 const uint8_t secret[PACKET_SECRET_BYTES]);

#endif
