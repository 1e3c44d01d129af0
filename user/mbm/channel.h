/* A test's UDP socket: packets with their ECN marks and the kernel's timestamps. */
#ifndef NQ_MBM_CHANNEL_H
#define NQ_MBM_CHANNEL_H

#include <stdatomic.h>

#include "mbm/packet.h"
#include "net/socket.h"

struct channel {
    int fd;
    int family;
    uint8_t secret[PACKET_SECRET_BYTES];
    atomic_bool cancelled; /* set from another thread, which then writes to wake_fd */
    int wake_fd;           /* an eventfd of the owner's */
    size_t padded_bytes;   /* of DATA and PROBE */
    bool driver_stamps;    /* else the last timestamp there is comes before the qdisc */
    uint32_t socket_drops;
    int reported_mtu; /* from an ICMP error or our own interface, or 0 */
    uint8_t buffer[9216];
};

struct arrival {
    struct packet packet;
    union address from;
    enum ecn_mark mark;
    int64_t at_ns;
};

/* Leaves the secret to the caller, and the socket neither bound nor connected. */
int channel_open(struct channel *channel, int family, const struct socket_options *options, int mtu,
                 struct error *err);
void channel_close(struct channel *channel);

/* Of all that is sent from now on. */
void channel_set_mark(struct channel *channel, enum ecn_mark mark);

/* DATA and PROBE are padded, and get transmit timestamps that count from 0. 0, or an errno. */
int channel_send(struct channel *channel, const struct packet *packet);

/* Sends one with its own mark, and lets no error that an earlier packet caused cost this one. */
void channel_send_marked(struct channel *channel, const struct packet *packet, enum ecn_mark mark);

/* Sends a packet that has no feedback. */
int channel_say(struct channel *channel, enum packet_type type, uint32_t seq, uint32_t round);

/* Makes the next transmit timestamp number 0 again. 0, or -1 with errno. */
int channel_restart_stamps(struct channel *channel);

/* Empties the error queue, where an ICMP error would keep ending channel_wait. */
void channel_forget_errors(struct channel *channel);

/* Both are false when nothing is waiting. */
bool channel_receive(struct channel *channel, struct arrival *arrival);
bool channel_departure(struct channel *channel, uint32_t *number, int64_t *at_ns);

/* Until something is waiting, or `until_ns`, or a few milliseconds. Cancelling ends both. */
void channel_wait(const struct channel *channel, int64_t until_ns);

void channel_rest(const struct channel *channel, int64_t span_ns);

#endif
