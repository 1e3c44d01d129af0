/* TCP sockets: making them, tuning them, and asking the kernel about them. */
#ifndef NQ_NET_SOCKET_H
#define NQ_NET_SOCKET_H

#include <linux/tcp.h>

#include "net/address.h"

#define SOCKET_CC_SIZE 16
#define SHORTAGE_PAUSE_NS (100 * NS_PER_MS) /* in accepting, when descriptors have run out */

struct socket_options {
    const char *interface; /* or NULL */
    union address source;  /* or none */
    const char *cc;        /* or NULL, for the system's */
    int dscp;
};

/* Takes an int-valued option. 0, or -1 with errno. */
int socket_set(int fd, int level, int name, int value);

/* A non-blocking socket of `type` with `options` applied, not yet connected. -1 on error. */
int socket_open(int family, int type, const struct socket_options *options, struct error *err);

/* Whether such a socket can be made here. */
int socket_check(const struct socket_options *options, struct error *err);

/* The error lists the algorithms that the kernel does have. */
int socket_set_cc(int fd, const char *cc, struct error *err);

/* Call once connected: a route's `congctl` replaces what was chosen before. */
void socket_restore_cc(int fd, const char *cc);

void socket_get_cc(int fd, char cc[SOCKET_CC_SIZE]);

/* Fields that this kernel lacks are zero. */
struct tcp_info socket_info(int fd);

/* Accurate ECN's part of TCP_INFO (RFC 9768). Bytes are by ECN field less one, and wrap. */
struct socket_accurate_ecn {
    uint32_t received_ce; /* segments */
    uint32_t delivered_bytes[3], received_bytes[3];
    bool peer_counts_bytes; /* its option came, with counters */
    bool stopped_marking;   /* the handshake's marks were mangled, so we send Not-ECT */
};

/* False unless the connection has negotiated it. */
bool socket_accurate_ecn(int fd, struct socket_accurate_ecn *out);

/* Bytes written that the peer has not acknowledged, unsent ones included. */
uint64_t socket_unacked(int fd);

struct send_buffer {
    double bytes; /* as the kernel has tuned it; NaN if it does not say */
    bool holds;   /* all in it has been sent, and it takes no more */
};

struct send_buffer socket_send_buffer(int fd, const struct tcp_info *info);

/* Of a connected socket's route, as lowered by ICMP; 0 if there is none. */
int socket_path_mtu(int fd, int family);

/* Has TCP ask for an ACK after each second in which nothing came. */
void socket_keep_alive(int fd);

/* Raises the limit, and fails unless `count` more file descriptors can be opened. */
int socket_check_spare(int count, struct error *err);

/* Lifts the soft limit on open files to the hard one, and returns it. */
uint64_t socket_raise_limit(void);

#endif
