#include "client/path/hops.h"

#include <math.h>
#include <string.h>
#include <unistd.h>

#include "base/text.h"
#include "net/clock.h"
#include "net/icmp.h"

/* traceroute's, on which nothing listens. */
#define PORT 33434
/* Linux answers a burst of six, and then one a second. */
#define IDLE_TRIES 3
#define FIRST_ROUND_NS NS_PER_S
#define LEAST_ROUND_NS (1200 * NS_PER_MS)
/* Past the farthest answer. All that reach the target draw on its one allowance. */
#define REACH 4
#define PATIENT_REACH 10
#define LEAST_PACE_NS (200 * NS_PER_US)
#define MOST_PACE_NS (5 * NS_PER_MS)
#define REMEMBERED 4
/* A packet holds its number. One marked ECT(1) is longer, which even a short quote shows. */
#define PLAIN_BYTES 4
#define MARKED_BYTES 8
#define ECN_BITS 3

struct question {
    uint32_t number;
    int64_t sent_ns; /* 0 once answered */
    int load;        /* the one under which it was sent; 0 for none */
    bool marked;
};

/* A socket for each TTL: its port keeps it on one route, and is in even the shortest quote. */
struct distance {
    struct hop_timer *timer;
    int ttl, fd;
    uint16_t port;
    struct event *event;
    uint32_t asked;
    int64_t asked_ns;
    struct question questions[REMEMBERED];
};

struct hop_timer {
    const struct session *session;
    union address target;
    struct distance distances[HOPS_MOST];
    struct hops hops;
    int end_ttl; /* from which on packets are refused, by the target or before it */
    struct event *tick, *quotes;
    int64_t round_trip_ns, pace_ns;
    int64_t news_ns; /* when a hop was last found */

    int load;
    bool loaded;
    int next_ttl; /* of the round */
    int64_t round_ns;
};

static struct question *question_of(struct distance *distance, const struct icmp_answer *answer)
{
    struct question *oldest = NULL;
    uint32_t number;
    memcpy(&number, answer->payload, sizeof(number));
    for (struct question *at = distance->questions; at < distance->questions + REMEMBERED; at++) {
        if (!at->sent_ns)
            continue;
        if (answer->length >= sizeof(number) && at->number == number)
            return at;
        /* With no payload to go by: one from before the last round was lost. */
        if (answer->length < sizeof(number) &&
            answer->at_ns - at->sent_ns < distance->timer->round_ns &&
            (!oldest || at->sent_ns < oldest->sent_ns))
            oldest = at;
    }
    return oldest;
}

/* Notes who is at this distance. False if the answer's time is not that hop's. */
static bool identify(struct hop_timer *timer, int ttl, const struct icmp_answer *answer)
{
    struct hop *hop = &timer->hops.list[ttl - 1];
    struct address_text from = address_host(&answer->from);
    bool target = !answer->expired && strcmp(from.text, timer->hops.target) == 0;
    if (ttl > timer->end_ttl)
        return false;
    if (*hop->address) {
        bool same = strcmp(hop->address, from.text) == 0;
        hop->several_addresses |= !same && answer->expired;
        return same && target == hop->target;
    }
    if (!answer->expired)
        timer->end_ttl = target ? ttl : ttl - 1;
    if (!answer->expired && !target)
        return false; /* a firewall, which may be any of the hops before */
    TEXT_COPY(hop->address, from.text);
    hop->target = target;
    timer->news_ns = answer->at_ns;
    return true;
}

static void on_answer(int fd, UNUSED short what, void *context)
{
    struct distance *distance = context;
    struct hop_timer *timer = distance->timer;
    struct hop *hop = &timer->hops.list[distance->ttl - 1];
    struct icmp_answer answer;
    while (icmp_take(fd, &answer)) {
        struct question *question = question_of(distance, &answer);
        if (!question || continuity_lost_ns(&timer->session->continuity))
            continue;
        int64_t took_ns = MAX(answer.at_ns - question->sent_ns, 0);
        struct hop_sample sample = {question->sent_ns, ns_to_ms(took_ns)};
        question->sent_ns = 0;
        if (!identify(timer, distance->ttl, &answer))
            continue;
        if (question->marked && answer.traffic_class != ICMP_NO_CLASS)
            hop->ect1_mark = answer.traffic_class & ECN_BITS;
        if (!question->load)
            hop->idle_ms = fmin(hop->idle_ms, sample.ms);
        else if (question->load == timer->load && timer->loaded)
            hop_add_sample(hop, sample);
        timer->round_ns = MAX(timer->round_ns, 2 * took_ns);
    }
}

static void on_quote(int fd, UNUSED short what, void *context)
{
    struct hop_timer *timer = context;
    struct icmp_quote quote;
    if (!icmp_take_quote(fd, &quote) || quote.length != MARKED_BYTES ||
        quote.to.v4.sin_addr.s_addr != timer->target.v4.sin_addr.s_addr ||
        address_port(&quote.to) != PORT)
        return;
    for (int i = 0; i < HOPS_MOST; i++)
        if (timer->distances[i].event && timer->distances[i].port == quote.from_port)
            timer->hops.list[i].ect1_mark = quote.tos & ECN_BITS;
}

static int set_option(const struct distance *distance, int v4_name, int v6_name, int value)
{
    return distance->timer->target.any.sa_family == AF_INET6
               ? socket_set(distance->fd, IPPROTO_IPV6, v6_name, value)
               : socket_set(distance->fd, IPPROTO_IP, v4_name, value);
}

static bool open_distance(struct distance *distance)
{
    const struct hop_timer *timer = distance->timer;
    int family = timer->target.any.sa_family;
    union address local = {0};
    socklen_t size = sizeof(local);
    struct error err;
    distance->fd = socket_open(family, SOCK_DGRAM, &timer->session->socket, &err);
    if (distance->fd < 0)
        return false;
    if (icmp_enable(distance->fd, family) == 0 &&
        set_option(distance, IP_TTL, IPV6_UNICAST_HOPS, distance->ttl) == 0 &&
        connect(distance->fd, &timer->target.any, address_size(&timer->target)) == 0 &&
        getsockname(distance->fd, &local.any, &size) == 0)
        distance->event = event_new(timer->session->loop->base, distance->fd, EV_READ | EV_PERSIST,
                                    on_answer, distance);
    if (!distance->event) {
        close(distance->fd);
        return false;
    }
    distance->port = address_port(&local);
    event_add(distance->event, NULL);
    return true;
}

static void ask(struct hop_timer *timer, int ttl)
{
    struct distance *distance = &timer->distances[ttl - 1];
    /* The first is plain, so that a path that drops ECT(1) still shows its hops. */
    bool marked = timer->session->options->l4s && !timer->load && distance->asked;
    const uint32_t payload[MARKED_BYTES / sizeof(uint32_t)] = {++distance->asked};
    if (!distance->event && !open_distance(distance))
        return;
    on_answer(distance->fd, 0, distance); /* an error that is still queued would fail the send */
    set_option(distance, IP_TOS, IPV6_TCLASS,
               timer->session->socket.dscp << 2 | (marked ? ECN_ECT1 : ECN_NOT_ECT));
    distance->asked_ns = clock_now_ns();
    if (send(distance->fd, payload, marked ? MARKED_BYTES : PLAIN_BYTES, 0) > 0)
        distance->questions[distance->asked % REMEMBERED] =
            (struct question){distance->asked, distance->asked_ns, timer->load, marked};
}

static int farthest(const struct hop_timer *timer)
{
    int ttl = timer->end_ttl;
    while (ttl && !*timer->hops.list[ttl - 1].address)
        ttl--;
    return ttl;
}

/* The TTL that has been tried least and is due, or 0. */
static int next_idle_ttl(const struct hop_timer *timer, int64_t now_ns)
{
    int known = farthest(timer), best = 0;
    bool patient = now_ns - timer->news_ns > 2 * timer->round_trip_ns;
    for (int ttl = 1; ttl <= MIN(known + (patient ? PATIENT_REACH : REACH), timer->end_ttl);
         ttl++) {
        const struct distance *distance = &timer->distances[ttl - 1];
        if (distance->asked < (ttl <= known + REACH ? IDLE_TRIES : 1) &&
            now_ns - distance->asked_ns > timer->round_trip_ns &&
            (!best || distance->asked < timer->distances[best - 1].asked))
            best = ttl;
    }
    return best;
}

/* The next of the round that has answered before, or 0 at its end. */
static int next_loaded_ttl(struct hop_timer *timer)
{
    while (++timer->next_ttl <= timer->end_ttl)
        if (*timer->hops.list[timer->next_ttl - 1].address)
            return timer->next_ttl;
    timer->next_ttl = 0;
    return 0;
}

static void on_tick(UNUSED int fd, UNUSED short what, void *context)
{
    struct hop_timer *timer = context;
    int ttl = timer->loaded ? next_loaded_ttl(timer) : next_idle_ttl(timer, clock_now_ns());
    if (ttl)
        ask(timer, ttl);
    timer_set(timer->tick, timer->loaded && !ttl ? timer->round_ns : timer->pace_ns);
}

static void listen_for_quotes(struct hop_timer *timer)
{
    int fd = icmp_open_quotes();
    if (fd < 0) {
        timer->hops.mark_reason = "Over IPv4, reading the hops' quotes takes root.";
        return;
    }
    timer->quotes =
        event_new(timer->session->loop->base, fd, EV_READ | EV_PERSIST, on_quote, timer);
    if (timer->quotes)
        event_add(timer->quotes, NULL);
    else
        close(fd);
}

struct hop_timer *hop_timer_start(const struct session *session, double round_trip_ms)
{
    struct hop_timer *timer = session->options->hops ? calloc(1, sizeof(*timer)) : NULL;
    if (!timer)
        return NULL;
    timer->tick = evtimer_new(session->loop->base, on_tick, timer);
    if (!timer->tick) {
        free(timer);
        return NULL;
    }
    timer->session = session;
    timer->target = address_with_port(&session->address, PORT);
    TEXT_COPY(timer->hops.target, address_host(&timer->target).text);
    timer->end_ttl = HOPS_MOST;
    timer->round_trip_ns = (int64_t)(1e6 * fmax(round_trip_ms, 1));
    timer->pace_ns = CLAMP(timer->round_trip_ns / 8, LEAST_PACE_NS, MOST_PACE_NS);
    timer->round_ns = MAX(LEAST_ROUND_NS, 2 * timer->round_trip_ns);
    timer->news_ns = clock_now_ns();
    for (int i = 0; i < HOPS_MOST; i++) {
        timer->distances[i] = (struct distance){.timer = timer, .ttl = i + 1};
        timer->hops.list[i] = hop_silent();
    }
    if (!session->options->l4s)
        timer->hops.mark_reason = "It takes --l4s.";
    else if (timer->target.any.sa_family == AF_INET)
        listen_for_quotes(timer);
    timer_set(timer->tick, 0);
    return timer;
}

void hop_timer_begin_load(struct hop_timer *timer)
{
    if (!timer)
        return;
    timer->load++;
    timer->loaded = true;
    timer->next_ttl = 0;
    for (int i = 0; i < HOPS_MOST; i++)
        timer->hops.list[i].sample_count = 0;
    timer_set(timer->tick, FIRST_ROUND_NS);
}

void hop_timer_end_load(struct hop_timer *timer, struct hops *hops)
{
    if (!timer) {
        hops->reason = hops->mark_reason = "The hops were not timed.";
        return;
    }
    timer->loaded = false;
    evtimer_del(timer->tick);
    *hops = timer->hops;
    hops->count = farthest(timer);
    hops->reason = "Neither a router nor the target answered: a firewall may drop UDP or ICMP.";
}

void hop_timer_close(struct hop_timer *timer)
{
    if (!timer)
        return;
    for (int i = 0; i < HOPS_MOST; i++)
        loop_unwatch(timer->distances[i].event);
    loop_unwatch(timer->quotes);
    timer_free(timer->tick);
    free(timer);
}
