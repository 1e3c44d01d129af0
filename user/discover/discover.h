/* Finding servers by DNS-SD (draft section 8.2): over multicast DNS in "local", or else unicast. */
#ifndef NQ_DISCOVER_DISCOVER_H
#define NQ_DISCOVER_DISCOVER_H

#include "core/url.h"
#include "core/vec.h"
#include "net/loop.h"

#define DISCOVER_TYPE "_nq._tcp"
#define DISCOVER_MAX_SERVERS 256
/* In the TXT record of a server without TLS. It is ours: the draft defines no keys. */
#define DISCOVER_CLEAR_TEXT "scheme=http"

/* Its text comes from the network, unchecked. */
struct advert {
    char name[384]; /* INSTANCE._nq._tcp.DOMAIN, with no escapes */
    char host[URL_HOST_SIZE];
    uint16_t port;
    bool clear_text;
    char address[80]; /* multicast only: the host's name may mean nothing to the resolver */
};

struct adverts {
    VEC(struct advert) found;
    struct error skipped; /* why a listed name is missing, if one is */
};

/* Adds the servers of `domain`, sorted by name. Finding none is no error. Free `found` either way.
 */
int discover_list(struct loop *loop, struct adverts *adverts, const char *domain, int family,
                  int64_t timeout_ns, struct error *err);

bool discover_is_name(const char *target);

/* Where the server of that name has its config. `via` is where to connect for that URL's host. */
int discover_resolve(struct loop *loop, const char *name, int family, int64_t timeout_ns,
                     struct url *url, struct url *via, struct error *err);

/* False if the host is not one that a URL can have. */
bool advert_url(const struct advert *advert, struct url *url);

/* The two sources. With an `instance`, they look for that one alone. */
int unicast_find(struct adverts *adverts, const char *instance, const char *domain,
                 int64_t timeout_ns, struct error *err);
int multicast_find(struct adverts *adverts, const char *instance, int family, int64_t timeout_ns,
                   struct error *err);

/* One name is listed once, however many interfaces and families it was seen on. */
void adverts_add(struct adverts *adverts, const struct advert *advert);

#endif
