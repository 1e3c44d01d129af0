#include "base/url.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <event2/http.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/text.h"

#define BAD_PORT "the port must be 1 to 65535"
#define TOO_LONG "it is longer than 2048 characters"
#define HAS_USER "a user name is not supported (send credentials with -H)"

static bool all_of(const char *text, size_t length, const char *punctuation)
{
    for (size_t i = 0; i < length; i++)
        if (!isalnum((unsigned char)text[i]) && !strchr(punctuation, text[i]))
            return false;
    return true;
}

/* Moves the zone of "[fe80::1%eth0]" or "[fe80::1%25eth0]" out of `text`: libevent refuses it. */
static const char *take_zone(struct url *url, char *text)
{
    char *host = strstr(text, "://[");
    if (!host || host != strchr(text, ':'))
        return NULL;
    char *close = strchr(host, ']'), *percent = strchr(host, '%');
    if (!close || !percent || percent > close)
        return NULL;
    char *name = percent + 1;
    if (close - name > 2 && strncmp(name, "25", 2) == 0)
        name += 2;
    size_t length = (size_t)(close - name);
    if (length == 0 || length >= sizeof(url->zone) || !all_of(name, length, "-_."))
        return "the zone is not an interface name";
    memcpy(url->zone, name, length);
    memmove(percent, close, strlen(close) + 1);
    return NULL;
}

/* "::ffff:192.0.2.1", however it is spelt, is the IPv4 host (RFC 4291, section 2.5.5.2). */
static const char *unmap_host(struct url *url, const unsigned char ip6[16])
{
    static const unsigned char prefix[12] = {[10] = 0xff, [11] = 0xff};
    if (memcmp(ip6, prefix, sizeof(prefix)) != 0)
        return NULL;
    const unsigned char *ip4 = ip6 + sizeof(prefix);
    snprintf(url->host, sizeof(url->host), "%u.%u.%u.%u", ip4[0], ip4[1], ip4[2], ip4[3]);
    return *url->zone ? "an IPv4 address has no zone" : NULL;
}

static const char *take_host(struct url *url, const char *host)
{
    unsigned char address[16];
    bool bracketed = *host == '[';
    size_t length = strlen(host) - (bracketed ? 2 : 0);
    if (length == 0 || length >= sizeof(url->host) || !all_of(host + bracketed, length, "-_.:"))
        return "it names no usable host";
    for (size_t i = 0; i < length; i++)
        url->host[i] = (char)tolower((unsigned char)host[bracketed + i]);
    url->literal = inet_pton(bracketed ? AF_INET6 : AF_INET, url->host, address) == 1;
    if (!bracketed)
        return NULL;
    return url->literal ? unmap_host(url, address) : "it names no usable host";
}

static const char *take_origin(struct url *url, const struct evhttp_uri *uri)
{
    const char *scheme = evhttp_uri_get_scheme(uri) ?: "";
    int port = evhttp_uri_get_port(uri);
    url->tls = strcasecmp(scheme, "https") == 0;
    if (!url->tls && strcasecmp(scheme, "http") != 0)
        return "it must start with https:// or http://";
    if (evhttp_uri_get_userinfo(uri))
        return HAS_USER;
    const char *fault = take_host(url, evhttp_uri_get_host(uri) ?: "");
    if (fault || port == 0 || port > UINT16_MAX)
        return fault ?: BAD_PORT;
    url->port = port > 0 ? (uint16_t)port : url->tls ? 443 : 80;

    text_append(url->authority, sizeof(url->authority), strchr(url->host, ':') ? "[%s]" : "%s",
                url->host);
    if (url->port != (url->tls ? 443 : 80))
        text_append(url->authority, sizeof(url->authority), ":%u", url->port);
    return NULL;
}

/*
 * RFC 3986 allows fewer characters than servers use, as in "?a[]=1". They are sent as they are,
 * because a signature may cover them. What is not ASCII is escaped, as a browser does it.
 */
static const char *take_path(struct url *url, const char *path)
{
    size_t length = 0;
    if (*path != '/')
        url->path[length++] = '/';
    for (const unsigned char *at = (const unsigned char *)path; *at && *at != '#'; at++) {
        if (*at <= ' ' || *at == 0x7f)
            return "its path or query has a space or a control character (write a space as %20)";
        if (length + (*at < 0x80 ? 1 : strlen("%XX")) >= sizeof(url->path))
            return TOO_LONG;
        length += (size_t)snprintf(url->path + length, sizeof(url->path) - length,
                                   *at < 0x80 ? "%c" : "%%%02X", *at);
    }
    return NULL;
}

/* libevent does not say what it refused. */
static const char *explain(const char *origin)
{
    const char *authority = text_past_scheme(origin), *end = strchr(authority, '\0'), *port = end;
    for (const char *at = authority; at < end; at++)
        if ((unsigned char)*at >= 0x80)
            return "its host is not ASCII (write an international name in its xn-- form, which "
                   "`idn2 NAME` prints)";
    while (port > authority && isdigit((unsigned char)port[-1]))
        port--;
    return port > authority && port < end && port[-1] == ':' && strtoul(port, NULL, 10) > UINT16_MAX
               ? BAD_PORT
               : "it has a character that does not belong there";
}

/* NULL, or what is wrong. */
static const char *parse(struct url *url, const char *text)
{
    char origin[URL_MAX_LENGTH + 1];
    const char *path = text_past_scheme(text);
    path += strcspn(path, "/?#");
    *url = (struct url){0};
    if (strlen(text) > URL_MAX_LENGTH)
        return TOO_LONG;
    text_copy(origin, (size_t)(path - text) + 1, text);
    const char *fault = take_zone(url, origin);
    if (fault)
        return fault;
    struct evhttp_uri *uri = evhttp_uri_parse(origin);
    if (!uri)
        return secret_has_credentials(text) ? HAS_USER : explain(origin);
    fault = take_origin(url, uri) ?: take_path(url, path);
    evhttp_uri_free(uri);
    return fault;
}

static int refuse(const char *text, const char *what, const char *fault, struct error *err)
{
    char *shown = strdup(text);
    if (!shown)
        return error_no_memory(err);
    secret_blank_url(shown);
    error_set(err, ERROR_USAGE, "\"%.100s\" is not a valid %s: %s", shown, what, fault);
    free(shown);
    return -1;
}

int url_parse(struct url *url, const char *text, struct error *err)
{
    const char *fault = parse(url, text);
    return fault ? refuse(text, "URL", fault, err) : 0;
}

static bool is_bare_ipv6(const char *text)
{
    return text[0] != '[' && !strpbrk(text, "/?#@") && strchr(text, ':') != strrchr(text, ':');
}

static const char *parse_without_scheme(struct url *url, const char *text)
{
    struct url_text full;
    snprintf(full.text, sizeof(full.text), is_bare_ipv6(text) ? "https://[%s]" : "https://%s",
             text);
    return parse(url, full.text);
}

int url_parse_target(struct url *url, const char *text, struct error *err)
{
    const char *fault =
        text_past_scheme(text) > text ? parse(url, text) : parse_without_scheme(url, text);
    if (fault)
        return refuse(text, "URL, host[:port] or config file", fault, err);
    if (strcmp(url->path, "/") == 0)
        TEXT_COPY(url->path, URL_WELL_KNOWN);
    return 0;
}

int url_parse_host(struct url *url, const char *text, struct error *err)
{
    const char *fault =
        strpbrk(text, "/?#") ? "it has a scheme or a path" : parse_without_scheme(url, text);
    if (fault)
        return refuse(text, "host", fault, err);
    const char *colon = strrchr(text, ':');
    if (!colon || !colon[1] || is_bare_ipv6(text) || strchr(colon, ']'))
        url->port = 0;
    return 0;
}

bool url_is_authority(const char *text)
{
    struct url zoned = {0};
    struct url_text origin = {"http://"};
    text_append(origin.text, sizeof(origin.text), "%s", text);
    if (strlen(text) > URL_MAX_LENGTH || strpbrk(text, "/?#@") || take_zone(&zoned, origin.text))
        return false;
    struct evhttp_uri *uri = evhttp_uri_parse(origin.text);
    if (!uri)
        return false;
    evhttp_uri_free(uri);
    return true;
}

/* Appends an absolute path without its "." and ".." (RFC 3986, section 5.2.4). */
static void append_without_dots(struct url_text *out, const char *path)
{
    char *root = out->text + strlen(out->text);
    while (*path) {
        size_t length = 1 + strcspn(path + 1, "/");
        bool dots = length > 1 && strncmp(path, "/..", length) == 0;
        if (dots && length == 3)
            *(strrchr(root, '/') ?: root) = '\0';
        if (!dots || !path[length])
            text_append(out->text, sizeof(out->text), "%.*s", dots ? 1 : (int)length, path);
        path += length;
    }
}

/* Appends the path and query that a relative reference means (RFC 3986, section 5.2.2). */
static void join(struct url_text *joined, const char *base, const char *reference)
{
    char merged[2 * URL_MAX_LENGTH + 2];
    size_t length = strcspn(reference, "?#"), kept = *reference == '/' ? 0 : strcspn(base, "?");
    const char *query = length || *reference == '?' ? reference + length : base + kept;
    while (length && kept && base[kept - 1] != '/')
        kept--;
    snprintf(merged, sizeof(merged), "%.*s%.*s", (int)kept, base, (int)length, reference);
    append_without_dots(joined, merged);
    text_append(joined->text, sizeof(joined->text), "%s", query);
}

int url_resolve(struct url *url, const struct url *base, const char *location, struct error *err)
{
    struct url from = *base;
    struct url_text joined = {"https://host"};
    if (location[strcspn(location, ":/?#")] == ':')
        return url_parse(url, location, err);
    if (strncmp(location, "//", 2) == 0) {
        snprintf(joined.text, sizeof(joined.text), "%s:%s", from.tls ? "https" : "http", location);
        return url_parse(url, joined.text, err);
    }
    join(&joined, from.path, location);
    const char *fault = strlen(location) > URL_MAX_LENGTH ? TOO_LONG : parse(url, joined.text);
    if (fault)
        return refuse(location, "URL", fault, err);
    from.echo_at = 0;
    TEXT_COPY(from.path, url->path);
    *url = from;
    return 0;
}

bool url_same_origin(const struct url *a, const struct url *b)
{
    return a->tls == b->tls && a->port == b->port && strcmp(a->host, b->host) == 0;
}

void url_hide_echo(struct url *url, const struct secrets *secrets)
{
    const char *echo = secret_find_echo(secrets, url->path + 1);
    url->echo_at = echo ? (uint16_t)(echo - url->path) : 0;
}

struct url_text url_format(const struct url *url)
{
    struct url_text out;
    size_t length = strcspn(url->path, "?");
    bool cut = url->echo_at && url->echo_at < length;
    snprintf(out.text, sizeof(out.text), "%s://%s%.*s%s", url->tls ? "https" : "http",
             url->authority, (int)(cut ? url->echo_at : length), url->path, cut ? "***" : "");
    return out;
}

struct url_text url_show_target(const char *target)
{
    struct url_text out;
    TEXT_COPY(out.text, target);
    secret_strip_target(out.text);
    return out;
}
