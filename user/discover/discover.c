#include "discover/discover.h"

#include <stdio.h>
#include <string.h>

#include "core/text.h"

static bool is_local(const char *domain)
{
    return strcasecmp(domain, "local") == 0 || strcasecmp(domain, "local.") == 0;
}

void adverts_add(struct adverts *adverts, const struct advert *advert)
{
    VEC_FOR_EACH (old, &adverts->found)
        if (strcasecmp(old->name, advert->name) == 0)
            return;
    if (adverts->found.len < DISCOVER_MAX_SERVERS)
        (void)VEC_PUSH(&adverts->found, *advert);
}

static int by_name(const void *left, const void *right)
{
    return strcasecmp(((const struct advert *)left)->name, ((const struct advert *)right)->name);
}

static int find(struct adverts *adverts, const char *instance, const char *domain, int family,
                int64_t timeout_ns, struct error *err)
{
    struct url checked;
    if (url_parse_host(&checked, domain, err) || checked.port || checked.literal)
        return error_set(err, ERROR_USAGE, "\"%.100s\" is not a domain name", domain);
    if (is_local(domain))
        return multicast_find(adverts, instance, family, timeout_ns, err);
    return unicast_find(adverts, instance, domain, timeout_ns, err);
}

int discover_list(struct adverts *adverts, const char *domain, int family, int64_t timeout_ns,
                  struct error *err)
{
    int status = find(adverts, NULL, domain, family, timeout_ns, err);
    if (adverts->found.len)
        qsort(adverts->found.items, adverts->found.len, sizeof(struct advert), by_name);
    return status;
}

bool discover_is_name(const char *target)
{
    return strcasestr(target, "." DISCOVER_TYPE ".") && !strstr(target, "://");
}

bool advert_url(const struct advert *advert, struct url *url)
{
    struct error err;
    struct url_text text;
    if (url_parse_host(url, advert->host, &err) || url->port)
        return false;
    snprintf(text.text, sizeof(text.text), "%s://%s:%u" URL_WELL_KNOWN,
             advert->clear_text ? "http" : "https", advert->host, advert->port);
    return url_parse(url, text.text, &err) == 0;
}

int discover_resolve(const char *name, int family, int64_t timeout_ns, struct url *url,
                     struct url *via, struct error *err)
{
    const char *type = strcasestr(name, "." DISCOVER_TYPE ".");
    char instance[64];
    struct adverts adverts = {0};
    if (type == name || (size_t)(type - name) >= sizeof(instance))
        return error_set(
            err, ERROR_USAGE,
            "\"%.100s\" is not a server's name: its first part must have 1 to 63 bytes", name);
    text_copy(instance, (size_t)(type - name) + 1, name);
    int status =
        find(&adverts, instance, type + strlen("." DISCOVER_TYPE "."), family, timeout_ns, err);
    const struct advert *advert = adverts.found.items;
    if (status == 0 && !advert)
        status =
            error_set(err, ERROR_DNS,
                      "no server is advertised as \"%.200s\" (nqtrace discover lists them)", name);
    else if (status == 0 && (!advert_url(advert, url) ||
                             (*advert->address && url_parse_host(via, advert->address, err))))
        status = error_set(err, ERROR_DNS,
                           "\"%.100s\" is advertised with an unusable host or port: %.100s:%u",
                           name, advert->host, advert->port);
    VEC_FREE(&adverts.found);
    return status;
}
