/* HTTP URLs, and the short forms that name a server on the command line. */
#ifndef NQ_BASE_URL_H
#define NQ_BASE_URL_H

#include "base/error.h"
#include "base/secret.h"

#define URL_MAX_LENGTH 2048
#define URL_HOST_SIZE 256
#define URL_AUTHORITY_SIZE (URL_HOST_SIZE + 8)
#define URL_WELL_KNOWN "/.well-known/nq"

/* Every field is printable ASCII, and safe in a header. */
struct url {
    bool tls;
    bool literal; /* the host is an IP address */
    uint16_t port;
    char host[URL_HOST_SIZE]; /* lower case, without brackets or zone; never IPv4-mapped */
    char zone[16];            /* the interface of a link-local address, or "" */
    char authority[URL_AUTHORITY_SIZE]; /* host[:port], for :authority */
    char path[URL_MAX_LENGTH + 2];      /* with the query, for :path */
    uint16_t echo_at;                   /* where the path starts to repeat a secret, or 0 */
};

struct url_text {
    char text[URL_AUTHORITY_SIZE + URL_MAX_LENGTH + 16];
};

/* An absolute http or https URL. No error here shows credentials, a query or a fragment. */
int url_parse(struct url *url, const char *text, struct error *err);

/* host, host:port, [v6]:port, a bare IPv6 address, or a URL. No path means the well-known one. */
int url_parse_target(struct url *url, const char *text, struct error *err);

/* As a target, but with no scheme or path. `port` is 0 when none was written. */
int url_parse_host(struct url *url, const char *text, struct error *err);

/* Whether it has the form of a Host header (RFC 9110, section 7.2), which may be empty. */
bool url_is_authority(const char *text);

/* Follows a Location header, which may be relative. `url` may be `base`. */
int url_resolve(struct url *url, const struct url *base, const char *location, struct error *err);

bool url_same_origin(const struct url *a, const struct url *b);

/* For a URL that a server chose: keeps url_format from showing a secret that its path repeats. */
void url_hide_echo(struct url *url, const struct secrets *secrets);

/* For showing, so without the query. */
struct url_text url_format(const struct url *url);

/* A target of any kind, as a result has it: a URL has no credentials, query or fragment. */
struct url_text url_show_target(const char *target);

#endif
