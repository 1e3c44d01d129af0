/* The ICMP errors that a UDP socket's packets draw. */
#ifndef NQ_NET_ICMP_H
#define NQ_NET_ICMP_H

#include "net/address.h"

#define ICMP_NO_CLASS (-1)

struct icmp_answer {
    union address from;
    bool expired; /* the TTL ran out; otherwise the packet was refused */
    int64_t at_ns;
    uint8_t payload[8];
    size_t length;     /* of the payload; RFC 792 lets a router quote none */
    int traffic_class; /* of the quoted packet; over IPv4, ICMP_NO_CLASS */
};

/* Has the kernel queue them on the socket, which takes no privilege. 0, or -1 with errno. */
int icmp_enable(int fd, int family);

/* False when none is left. Whatever else has reached the socket is dropped. */
bool icmp_take(int fd, struct icmp_answer *answer);

/* What an IPv4 error quotes of the headers, which the socket's own queue leaves out. */
struct icmp_quote {
    union address to;
    uint16_t from_port;
    size_t length; /* of the UDP payload */
    int tos;
};

/* A raw socket for them. It takes CAP_NET_RAW; -1 without. */
int icmp_open_quotes(void);

/* False when none is left. One that is of no UDP packet has no `to`. */
bool icmp_take_quote(int fd, struct icmp_quote *quote);

#endif
