#include "net/resolve.h"

#include <netdb.h>
#include <string.h>

#include "base/text.h"
#include "base/url.h"
#include "net/blocking_job.h"
#include "net/clock.h"

/* getaddrinfo waits for both families, and some name servers never answer for IPv6. */
#define IPV4_ALONE_AFTER_NS (250 * NS_PER_MS)
#define RESOLUTION_DELAY_NS (50 * NS_PER_MS) /* RFC 8305, section 3 */

struct lookup {
    char host[URL_HOST_SIZE + 32];
    int family, status;
    int64_t deadline_ns;
    struct address_list list;
};

static const struct addrinfo *next_of(const struct addrinfo *at, int family, bool same)
{
    while (at && (at->ai_family == family) != same)
        at = at->ai_next;
    return at;
}

/* A name server may answer for IPv6 with an IPv4 address in IPv6's form. */
static void add(struct lookup *lookup, const struct addrinfo *found)
{
    union address address = {0};
    memcpy(&address, found->ai_addr, MIN(found->ai_addrlen, sizeof(address)));
    address = address_unmapped(&address);
    if (!lookup->family || address.any.sa_family == lookup->family)
        lookup->list.items[lookup->list.count++] = address;
}

static void interleave(struct lookup *lookup, const struct addrinfo *found)
{
    const struct address_list *list = &lookup->list;
    const struct addrinfo *turns[2] = {found, next_of(found, found->ai_family, false)};
    for (int turn = 0; (turns[0] || turns[1]) && list->count < RESOLVE_MAX_ADDRESSES; turn ^= 1) {
        if (!turns[turn])
            continue;
        add(lookup, turns[turn]);
        turns[turn] = next_of(turns[turn]->ai_next, found->ai_family, turn == 0);
    }
}

int resolve_wait_s(const struct __res_state *resolver, int64_t timeout_ns)
{
    int tries = MAX(resolver->retry * resolver->nscount, 1);
    return (int)MAX(MIN((timeout_ns + NS_PER_S / 2) / NS_PER_S / tries, resolver->retrans), 1);
}

static void look_up(void *data)
{
    struct lookup *lookup = data;
    struct addrinfo hints = {.ai_family = lookup->family, .ai_socktype = SOCK_STREAM}, *found;
    /* getaddrinfo follows _res, which is this thread's own. */
    if (res_init() == 0)
        _res.retrans = resolve_wait_s(&_res, lookup->deadline_ns - clock_now_ns());
    lookup->status = getaddrinfo(lookup->host, NULL, &hints, &found);
    if (lookup->status == 0) {
        interleave(lookup, found);
        freeaddrinfo(found);
        lookup->status = lookup->list.count ? 0 : EAI_NODATA;
    }
}

/* Waits for `*answered`, or for a lookup of IPv4 alone. True if that one found addresses. */
static bool race_ipv4(struct loop *loop, struct lookup *lookup, const bool *answered,
                      int64_t deadline_ns)
{
    struct error ignored;
    bool found = false;
    lookup->family = AF_INET;
    struct blocking_job *job =
        blocking_job_start(loop, look_up, lookup, sizeof(*lookup), &found, &ignored);
    while (job && !found && !*answered && !loop->signal && clock_now_ns() < deadline_ns)
        loop_run_until(loop, answered, MIN(clock_now_ns() + RESOLUTION_DELAY_NS, deadline_ns));
    return blocking_job_end(job, lookup) && lookup->status == 0;
}

int resolve(struct loop *loop, const char *host, int family, int64_t timeout_ns,
            struct address_list *list, struct error *err)
{
    int64_t started_ns = clock_now_ns(), deadline_ns = started_ns + timeout_ns;
    struct lookup lookup = {.family = family, .deadline_ns = deadline_ns};
    bool answered = false;
    TEXT_COPY(lookup.host, host);
    struct blocking_job *job =
        blocking_job_start(loop, look_up, &lookup, sizeof(lookup), &answered, err);
    if (!job)
        return -1;
    bool has_ipv4 =
        !loop_run_until(loop, &answered, MIN(clock_now_ns() + IPV4_ALONE_AFTER_NS, deadline_ns)) &&
        !family && race_ipv4(loop, &lookup, &answered, deadline_ns);
    loop_run_until(loop, &answered, has_ipv4 ? clock_now_ns() + RESOLUTION_DELAY_NS : deadline_ns);
    bool ended = blocking_job_end(job, &lookup) || has_ipv4;
    int64_t waited_ns = (clock_now_ns() - started_ns) / NS_PER_S * NS_PER_S;
    if (!ended || (lookup.status == EAI_AGAIN && !lookup.list.count && waited_ns))
        return loop_check_signal(loop, err)
                   ?: error_set(err, ERROR_DNS,
                                "cannot look up %s: no answer in %g s (check the "
                                "DNS server, or pass an address)",
                                host, ns_to_s(ended ? waited_ns : timeout_ns));
    *list = lookup.list;
    if (list->count)
        return 0;
    return error_set(err, ERROR_DNS, "cannot look up %s%s: %s", host,
                     family == AF_INET    ? " for IPv4"
                     : family == AF_INET6 ? " for IPv6"
                                          : "",
                     gai_strerror(lookup.status));
}
