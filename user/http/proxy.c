#include "http/proxy.h"

#include <event2/http.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"

#define DEFAULT_PORT 1080 /* as curl has it, for every kind */

static const char *const schemes[] = {"", "http://", "socks5://", "socks5h://"};

static bool take_secret(char secret[PROXY_SECRET_SIZE], const char *from, const char *to)
{
    char text[3 * PROXY_SECRET_SIZE];
    if ((size_t)(to - from) >= sizeof(text))
        return false;
    snprintf(text, sizeof(text), "%.*s", (int)(to - from), from);
    size_t length = 0;
    char *plain = evhttp_uridecode(text, false, &length);
    bool fits = plain && length == strlen(plain) && length < PROXY_SECRET_SIZE;
    if (fits)
        memcpy(secret, plain, length + 1);
    free(plain);
    return fits;
}

/* No message quotes the text, of which any part may be a misplaced password. */
int proxy_parse(struct proxy *proxy, const char *text, struct error *err)
{
    struct url_text place;
    const char *start = text_past_scheme(text), *at = strrchr(start, '@');
    *proxy = (struct proxy){.kind = start == text ? PROXY_CONNECT : PROXY_NONE};
    for (size_t kind = PROXY_CONNECT; kind < ARRAY_LEN(schemes); kind++)
        if (strncasecmp(text, schemes[kind], strlen(schemes[kind])) == 0)
            proxy->kind = kind;
    if (!proxy->kind)
        return error_set(err, ERROR_USAGE, "it must start with http://, socks5:// or socks5h://");
    const char *colon = at ? memchr(start, ':', (size_t)(at - start)) : NULL;
    if (at && (!take_secret(proxy->user, start, colon ?: at) || !*proxy->user ||
               !take_secret(proxy->password, colon ? colon + 1 : at, at)))
        return error_set(err, ERROR_USAGE,
                         "the user needs 1 to 255 bytes and the password up to 255, with no %%00");
    const char *host = at ? at + 1 : start;
    size_t length = strlen(host);
    snprintf(place.text, sizeof(place.text), "%.*s",
             (int)length - (length && host[length - 1] == '/'), host);
    if (url_parse_host(&proxy->place, place.text, err))
        return error_set(err, ERROR_USAGE, "it must look like %s[USER:PASSWORD@]HOST[:PORT]",
                         schemes[proxy->kind]);
    proxy->place.port = proxy->place.port ?: DEFAULT_PORT;
    return 0;
}

struct proxy_text proxy_format(const struct proxy *proxy)
{
    struct proxy_text out = {""};
    if (proxy->kind)
        snprintf(out.text, sizeof(out.text),
                 strchr(proxy->place.host, ':') ? "%s[%s]:%u" : "%s%s:%u", schemes[proxy->kind],
                 proxy->place.host, proxy->place.port);
    return out;
}

const char *proxy_in_environment(void)
{
    static const char *const names[] = {"https_proxy", "HTTPS_PROXY", "all_proxy",
                                        "ALL_PROXY",   "http_proxy",  "HTTP_PROXY"};
    for (size_t i = 0; i < ARRAY_LEN(names); i++)
        if (*(getenv(names[i]) ?: ""))
            return names[i];
    return NULL;
}
