#include "net/resolve.h"

#include <netdb.h>
#include <stdlib.h>
#include <string.h>

#include "core/text.h"
#include "core/url.h"
#include "net/clock.h"

/* getaddrinfo cannot be cancelled, so it runs on a thread that the caller may walk away from. */
struct lookup {
    pthread_mutex_t lock;
    struct loop *loop; /* NULL once the caller has gone */
    bool *answered;
    bool finished;
    char host[URL_HOST_SIZE + 32];
    int family, status;
    struct address_list list;
};

static const struct addrinfo *next_of(const struct addrinfo *at, int family, bool same)
{
    while (at && (at->ai_family == family) != same)
        at = at->ai_next;
    return at;
}

static void interleave(struct address_list *list, const struct addrinfo *found)
{
    const struct addrinfo *turns[2] = {found, next_of(found, found->ai_family, false)};
    for (int turn = 0; (turns[0] || turns[1]) && list->count < RESOLVE_MAX_ADDRESSES; turn ^= 1) {
        if (!turns[turn])
            continue;
        memcpy(&list->items[list->count++], turns[turn]->ai_addr,
               MIN(turns[turn]->ai_addrlen, sizeof(union address)));
        turns[turn] = next_of(turns[turn]->ai_next, found->ai_family, turn == 0);
    }
}

static void on_answer(void *answered, UNUSED const void *body)
{
    *(bool *)answered = true;
}

static void lookup_free(struct lookup *lookup)
{
    pthread_mutex_destroy(&lookup->lock);
    free(lookup);
}

static void *look_up(void *argument)
{
    struct lookup *lookup = argument;
    struct addrinfo hints = {.ai_family = lookup->family, .ai_socktype = SOCK_STREAM}, *found;
    lookup->status = getaddrinfo(lookup->host, NULL, &hints, &found);
    if (lookup->status == 0) {
        interleave(&lookup->list, found);
        freeaddrinfo(found);
    }
    pthread_mutex_lock(&lookup->lock);
    bool abandoned = !lookup->loop;
    lookup->finished = true;
    if (!abandoned)
        loop_post(lookup->loop, on_answer, lookup->answered, NULL, 0);
    pthread_mutex_unlock(&lookup->lock);
    if (abandoned)
        lookup_free(lookup);
    return NULL;
}

int resolve(struct loop *loop, const char *host, int family, int64_t timeout_ns,
            struct address_list *list, struct error *err)
{
    bool answered = false;
    pthread_t thread;
    struct lookup *lookup = calloc(1, sizeof(*lookup));
    if (!lookup)
        return error_no_memory(err);
    *lookup = (struct lookup){
        .lock = PTHREAD_MUTEX_INITIALIZER, .loop = loop, .answered = &answered, .family = family};
    TEXT_COPY(lookup->host, host);
    if (pthread_create(&thread, NULL, look_up, lookup)) {
        lookup_free(lookup);
        return error_set(err, ERROR_SYSTEM, "cannot start a thread to look up %s", host);
    }
    loop_run_until(loop, &answered, clock_now_ns() + timeout_ns);

    pthread_mutex_lock(&lookup->lock);
    bool finished = lookup->finished;
    lookup->loop = NULL;
    pthread_mutex_unlock(&lookup->lock);
    if (!finished) {
        pthread_detach(thread);
        return loop_check_signal(loop, err)
                   ? -1
                   : error_set(err, ERROR_DNS,
                               "cannot look up %s: no answer in %g s (check the "
                               "DNS server, or pass an address)",
                               host, ns_to_s(timeout_ns));
    }
    pthread_join(thread, NULL);
    loop_deliver(loop); /* the letter points into this frame */
    int status = lookup->status;
    *list = lookup->list;
    lookup_free(lookup);
    if (status == 0)
        return 0;
    return error_set(err, ERROR_DNS, "cannot look up %s%s: %s", host,
                     family == AF_INET    ? " for IPv4"
                     : family == AF_INET6 ? " for IPv6"
                                          : "",
                     gai_strerror(status));
}
