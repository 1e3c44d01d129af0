/* Asking a proxy for a tunnel, by CONNECT (RFC 9110) or SOCKS5 (RFC 1928 and 1929). No I/O. */
#ifndef NQ_HTTP_TUNNEL_H
#define NQ_HTTP_TUNNEL_H

#include <llhttp.h>

#include "http/proxy.h"

enum tunnel_status {
    TUNNEL_FAILED = -1,
    TUNNEL_LISTENING,
    TUNNEL_ASKING, /* `question` is to be sent */
    TUNNEL_OPEN
};

/* Its owner fills in the fields up to `asked`, and leaves the rest zero. */
struct tunnel {
    const struct proxy *proxy;
    char host[URL_HOST_SIZE]; /* a name or an address, to which the proxy is to connect */
    uint16_t port;
    bool *asked; /* or NULL; set once SOCKS5 has come as far as naming the host */

    uint8_t question[1536];
    size_t question_length;

    int step;
    uint8_t reply[16];   /* the beginning of SOCKS5's */
    size_t reply_length; /* of this step, with any interim responses */
    llhttp_t parser;     /* of the response to CONNECT */
};

enum tunnel_status tunnel_begin(struct tunnel *tunnel);

/* Takes the proxy's next byte. What follows TUNNEL_OPEN is the server's. */
enum tunnel_status tunnel_take(struct tunnel *tunnel, uint8_t byte, struct error *err);

#endif
