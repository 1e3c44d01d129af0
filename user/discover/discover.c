#include "discover/discover.h"

#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "discover/multicast.h"
#include "discover/unicast.h"
#include "net/blocking_job.h"

/* libresolv counts in whole seconds. */
#define GRACE_NS (1500 * NS_PER_MS)

static bool is_local(const char *domain)
{
    return strcasecmp(domain, "local") == 0 || strcasecmp(domain, "local.") == 0;
}

static int by_name(const void *left, const void *right)
{
    return strcasecmp(((const struct advert *)left)->name, ((const struct advert *)right)->name);
}

struct inquiry {
    char instance[64], domain[URL_HOST_SIZE];
    int family;
    int64_t timeout_ns;
    struct adverts adverts;
    struct error error;
};

static void inquire(void *data)
{
    struct inquiry *inquiry = data;
    const char *instance = *inquiry->instance ? inquiry->instance : NULL;
    if (is_local(inquiry->domain))
        multicast_find(&inquiry->adverts, instance, inquiry->family, inquiry->timeout_ns,
                       &inquiry->error);
    else
        unicast_find(&inquiry->adverts, instance, inquiry->domain, inquiry->timeout_ns,
                     &inquiry->error);
}

/* Neither libresolv over TCP nor D-Bus keeps to a deadline, so they run apart. */
static int find(struct loop *loop, struct adverts *adverts, const char *instance,
                const char *domain, int family, int64_t timeout_ns, struct error *err)
{
    struct url checked;
    struct inquiry inquiry = {.family = family, .timeout_ns = timeout_ns};
    if (url_parse_host(&checked, domain, err) || checked.port || checked.literal)
        return error_set(err, ERROR_USAGE, "\"%.100s\" is not a domain name", domain);
    TEXT_COPY(inquiry.instance, instance);
    TEXT_COPY(inquiry.domain, domain);
    if (blocking_job_run(loop, inquire, &inquiry, sizeof(inquiry), timeout_ns + GRACE_NS, err))
        return error_wrap(err, "cannot look for servers in %s", domain);
    *adverts = inquiry.adverts;
    *err = inquiry.error;
    return err->kind ? -1 : 0;
}

int discover_list(struct loop *loop, struct adverts *adverts, const char *domain, int family,
                  int64_t timeout_ns, struct error *err)
{
    int status = find(loop, adverts, "", domain, family, timeout_ns, err);
    if (adverts->found.len)
        qsort(adverts->found.items, adverts->found.len, sizeof(struct advert), by_name);
    return status;
}

bool discover_is_name(const char *target)
{
    return strcasestr(target, "." DISCOVER_TYPE ".") && !strstr(target, "://");
}

int discover_resolve(struct loop *loop, const char *name, int family, int64_t timeout_ns,
                     struct url *url, struct url *via, struct error *err)
{
    const char *type = strcasestr(name, "." DISCOVER_TYPE ".");
    char instance[64];
    struct adverts adverts = {0};
    if (type == name || (size_t)(type - name) >= sizeof(instance))
        return error_set(
            err, ERROR_USAGE,
            "\"%.100s\" is not a server's name: its first part must have 1 to 63 bytes", name);
    text_copy(instance, (size_t)(type - name) + 1, name);
    int status = find(loop, &adverts, instance, type + strlen("." DISCOVER_TYPE "."), family,
                      timeout_ns, err);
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
