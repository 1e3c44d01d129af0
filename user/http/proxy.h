/* A proxy, as the user names it. Its credentials appear in no message and no result. */
#ifndef NQ_HTTP_PROXY_H
#define NQ_HTTP_PROXY_H

#include "base/url.h"

#define PROXY_SECRET_SIZE 256 /* SOCKS5 has a byte for each length */

enum proxy_kind {
    PROXY_NONE,
    PROXY_CONNECT,
    PROXY_SOCKS5,       /* is given addresses */
    PROXY_SOCKS5_NAMES, /* looks names up itself */
};

struct proxy {
    enum proxy_kind kind;
    struct url place; /* its host and port */
    char user[PROXY_SECRET_SIZE], password[PROXY_SECRET_SIZE];
};

struct proxy_text {
    char text[URL_AUTHORITY_SIZE + 16];
};

/* [SCHEME://][USER[:PASSWORD]@]HOST[:PORT], where the credentials may have %XX. The default is
 * http. */
int proxy_parse(struct proxy *proxy, const char *text, struct error *err);

/* SCHEME://HOST:PORT; "" for none. */
struct proxy_text proxy_format(const struct proxy *proxy);

/* The name of a variable by which the environment gives a proxy, or NULL. */
const char *proxy_in_environment(void);

#endif
