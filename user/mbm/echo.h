/* Both ends of the pings and echoes of --l4s. No I/O and no clock. */
#ifndef NQ_MBM_ECHO_H
#define NQ_MBM_ECHO_H

#include "diagnose/path/l4s.h"
#include "mbm/packet.h"

/* With UDP's and IPv6's headers. */
#define ECHO_WIRE_BITS (8.0 * (PACKET_BYTES + 48))
#define ECHO_MOST_PER_S 100
/* A path that stood still lets its pings go together. */
#define ECHO_BURST SIGHTINGS_HISTORY

/* The server's end. A zeroed one is ready. */
struct echoer {
    struct sightings seen;
    int64_t paid_until_ns;
};

/* Whether the rate cap allows one more packet, which is then counted. */
bool echoer_may_send(struct echoer *echoer, int64_t now_ns);

/* False for all but a ping within the rate cap that is neither a copy nor too old to tell. */
bool echoer_answer(struct echoer *echoer, const struct packet *ping, enum ecn_mark mark,
                   int64_t arrived_ns, int64_t now_ns, struct packet *echo);

/* The client's end. Enters the next ping, and makes its packet. False without memory. */
bool echo_ask(struct l4s_record *record, int64_t now_ns, struct packet *ping, enum ecn_mark *mark);

/* Enters what an echo says of its own ping and of those before. Ignores any other packet. */
void echo_enter(struct l4s_record *record, const struct packet *echo, enum ecn_mark mark,
                int64_t arrived_ns);

#endif
