#include "client/load/pool.h"

#include <math.h>

#include "base/text.h"
#include "net/clock.h"

#define MOST_DEFAULT_THREADS 8
#define MOST_FAILURES 5
/* Below this, a connection's load had never got going: a new one would fare no better. */
#define LEAST_LOAD_BYTES 65536
/* For most connections at once, less will do than for one alone. */
#define SUSPECT_CHANCE 0.05
#define FRESH_NS (200 * NS_PER_MS)
/* A replacement's handshake and slow start. */
#define RESTART_ROUND_TRIPS 6

static int thread_count(const struct client_options *options)
{
    /* One core is left for the foreign probes. */
    return options->threads ?: CLAMP(loop_cores() - 1, 1, MOST_DEFAULT_THREADS);
}

int pool_descriptors(const struct client_options *options)
{
    const struct run_settings *settings = &options->settings;
    return (LOOP_DESCRIPTORS + 1) * thread_count(options) +
           settings->params.mnp * (settings->direction == DIRECTION_BOTH ? DIRECTIONS : 1);
}

int pool_start(struct pool *pool, struct session *session, uint64_t traffic_limit,
               const struct worker_listener *listener, struct error *err)
{
    pool->session = session;
    int threads = thread_count(session->options);
    pool->record->threads = threads;
    pool->record->cores = loop_cores();
    for (; pool->worker_count < (size_t)threads; pool->worker_count++) {
        pool->workers[pool->worker_count] =
            worker_start(session, pool->worker_count, traffic_limit, listener, err);
        if (!pool->workers[pool->worker_count])
            return -1;
    }
    return 0;
}

static void set_aside(struct pool *pool, const struct pool_member *member)
{
    const struct stall *stall = &member->stall;
    (void)VEC_PUSH(&pool->dead, *member); /* without memory, its probes count as unfinished */
    /* The look before the one that last found life is the last that was sure to be in time. */
    rpm_exclude(&pool->record->algorithm,
                (struct window){stall->since_ns - FRESH_NS / 2,
                                stall->seen_ns + RESTART_ROUND_TRIPS * stall->rtt_ns});
}

static bool is_stalled(const struct pool_member *member, enum direction direction, int64_t now_ns)
{
    return member->direction == direction && member->state == MEMBER_READY &&
           now_ns - member->stall.seen_ns < FRESH_NS;
}

static bool is_suspect(const struct pool *pool, const struct pool_member *member,
                       enum direction direction, int64_t now_ns)
{
    const struct phase_record *record = pool->record;
    return is_stalled(member, direction, now_ns) &&
           stall_chance(&member->stall, record->probes.items, record->probes.len) < SUSPECT_CHANCE;
}

/* Connections that died just before the end had no time to prove it. */
static void set_aside_late_stalls(struct pool *pool, enum direction direction)
{
    int64_t now_ns = clock_now_ns();
    int suspects = 0;
    VEC_FOR_EACH (member, &pool->members)
        suspects += is_suspect(pool, member, direction, now_ns);
    if (2 * suspects <= pool_ready(pool, direction))
        return;
    VEC_FOR_EACH (member, &pool->members)
        if (is_suspect(pool, member, direction, now_ns))
            set_aside(pool, member);
}

void pool_stop(struct pool *pool, struct loop *loop)
{
    for (int direction = 0; direction < DIRECTIONS; direction++)
        set_aside_late_stalls(pool, direction);
    pool->wanted = 0;
    for (size_t i = 0; i < pool->worker_count; i++)
        worker_stop(pool->workers[i]);
    loop_deliver(loop);
    VEC_FREE(&pool->members);
}

void pool_conclude(struct pool *pool, struct run_record *run)
{
    struct phase_record *record = pool->record;
    VEC_FOR_EACH (member, &pool->dead)
        VEC_FOR_EACH (probe, &record->probes)
            if (stall_took(&member->stall, member->id, probe))
                probe->outcome = PROBE_SKIPPED;
    if (record->connections_replaced)
        warnings_add(
            &run->notices, "connections_died",
            "%d load connection%s died while new ones were answered, from %.1f s into the test, "
            "as when a NAT rebinds or the path's MTU falls. Each was replaced, and the "
            "time until then is not scored.",
            record->connections_replaced, record->connections_replaced == 1 ? "" : "s",
            ns_to_s(pool->first_death_ns - run->start_ns));
    VEC_FREE(&pool->dead);
}

static struct pool_member *find(const struct pool *pool, uint32_t id)
{
    VEC_FOR_EACH (member, &pool->members)
        if (member->id == id)
            return member;
    return NULL;
}

static size_t least_busy_worker(const struct pool *pool)
{
    size_t loads[CLIENT_MAX_THREADS] = {0}, best = 0;
    VEC_FOR_EACH (member, &pool->members)
        loads[member->worker]++;
    for (size_t i = 1; i < pool->worker_count; i++)
        if (loads[i] < loads[best])
            best = i;
    return best;
}

int pool_fill(struct pool *pool, int wanted, struct error *err)
{
    bool starting = !pool->wanted;
    pool->wanted = wanted;
    for (int direction = 0; direction < DIRECTIONS; direction++) {
        int have = 0;
        VEC_FOR_EACH (member, &pool->members)
            have += (int)member->direction == direction && member->state <= MEMBER_READY;
        for (; have < wanted && direction_has(pool->record->algorithm.direction, direction);
             have++) {
            struct pool_member member = {.id = (*pool->next_socket_id)++,
                                         .direction = direction,
                                         .worker = least_busy_worker(pool)};
            if (!VEC_PUSH(&pool->members, member))
                return error_no_memory(err);
            worker_open(pool->workers[member.worker], member.id, direction, starting && !have);
        }
    }
    return 0;
}

/* A connection that was told to go carries on until its replacement does: no gap in the load. */
static void retire_one(struct pool *pool, enum direction direction)
{
    VEC_FOR_EACH (member, &pool->members) {
        if (member->direction != direction || member->state != MEMBER_GOING_AWAY)
            continue;
        member->state = MEMBER_RETIRED;
        worker_retire(pool->workers[member->worker], member->id);
        return;
    }
}

static const char *why_no_self_probes(const struct session *session)
{
    if (session_capabilities(session)->multiplexes)
        return "the server allows only one stream on a connection, so no self probe can share one "
               "with the load";
    return session_has_proxy(session)
               ? "HTTP/1.1 has no self probes, and TCP's round trip, which would stand in for "
                 "them, ends at the proxy"
               : "HTTP/1.1 has no self probes, and TCP gave no round trip to stand in for them: on "
                 "a download that needs TCP timestamps";
}

static int on_ready(struct pool *pool, struct pool_member *member, uint32_t stream_limit,
                    struct error *err)
{
    struct socket_record socket = {
        .facts = {.id = member->id, .direction = member->direction, .min_rtt_ms = NAN}};
    if (!VEC_PUSH(&pool->record->sockets, socket))
        return error_no_memory(err);
    member->state = MEMBER_READY;
    member->socket = pool->record->sockets.len - 1;
    member->recorded = true;
    if (stream_limit < 2)
        TEXT_COPY(pool->record->rpm_reason, why_no_self_probes(pool->session));
    if (pool->wanted)
        retire_one(pool, member->direction);
    return 0;
}

static int on_closed(struct pool *pool, struct pool_member *member, const struct load_news *news,
                     struct error *err)
{
    int *failures = &pool->failures[member->direction];
    ecn_add(&pool->record->ecn, &news->facts.ecn);
    if (member->recorded) {
        struct socket_facts *facts = &pool->record->sockets.items[member->socket].facts;
        *facts = news->facts;
        facts->id = member->id;
        facts->direction = member->direction;
    }
    *member = pool->members.items[--pool->members.len];
    *failures = news->facts.payload_bytes ? 0 : *failures + 1;
    /* One that never got as far as load is tried again: it tells nothing about the others. */
    if (!news->fatal && *failures < MOST_FAILURES * pool->wanted)
        return 0;
    *err = news->error;
    return err->kind ? -1
                     : error_set(err, ERROR_LOAD,
                                 "the server closes load connections before they carry anything");
}

/* Where most of a direction fell silent at once, none is starving beside the others. */
static double chance_of_life(const struct pool *pool, const struct pool_member *member)
{
    const struct probe *probes = pool->record->probes.items;
    size_t count = pool->record->probes.len;
    double joint = 1;
    int together = 0;
    VEC_FOR_EACH (other, &pool->members) {
        if (!is_stalled(other, member->direction, member->stall.seen_ns) ||
            !stall_began_with(&other->stall, &member->stall))
            continue;
        together++;
        joint *= stall_chance(&other->stall, probes, count);
    }
    return 2 * together > pool_ready(pool, member->direction)
               ? joint
               : stall_chance(&member->stall, probes, count);
}

static int on_stalled(struct pool *pool, struct pool_member *member, const struct stall *stall,
                      struct error *err)
{
    struct phase_record *record = pool->record;
    const struct rpm_phase *algorithm = &record->algorithm;
    if (!pool->wanted || member->state != MEMBER_READY || !algorithm->intervals.len ||
        algorithm->intervals.items[algorithm->intervals.len - 1].total_bytes[member->direction] <
            LEAST_LOAD_BYTES)
        return 0;
    member->stall = *stall;
    bool dead = stall_is_death(stall, chance_of_life(pool, member));
    VEC_FOR_EACH (other, &pool->dead)
        dead |= stall_shares_death(stall, &other->stall);
    if (!dead)
        return 0;
    record->connections_replaced++;
    pool->first_death_ns = MIN(pool->first_death_ns ?: INT64_MAX, stall->since_ns);
    set_aside(pool, member);
    member->state = MEMBER_RETIRED;
    worker_abandon(pool->workers[member->worker], member->id);
    return pool_fill(pool, pool->wanted, err);
}

int pool_ready(const struct pool *pool, enum direction direction)
{
    int count = 0;
    VEC_FOR_EACH (member, &pool->members)
        count += member->direction == direction && member->state == MEMBER_READY;
    return count;
}

int pool_handle(struct pool *pool, const struct load_news *news, struct error *err)
{
    struct pool_member *member = find(pool, news->id);
    if (!member)
        return 0;
    if (news->change == LOAD_STALLED)
        return on_stalled(pool, member, &news->stall, err);
    /* While others carry the load, one that was turned away waits for the next interval. */
    bool refused = news->change == LOAD_CLOSED && member->state == MEMBER_OPENING &&
                   pool_ready(pool, member->direction);
    if (refused)
        pool->failures[member->direction] = 0;
    if (news->change == LOAD_GOING_AWAY)
        member->state = MEMBER_GOING_AWAY;
    else if (news->change == LOAD_READY ? on_ready(pool, member, news->stream_limit, err)
                                        : on_closed(pool, member, news, err))
        return -1;
    return refused ? 0 : pool_fill(pool, pool->wanted, err);
}

struct socket_record *pool_socket(const struct pool *pool, uint32_t id)
{
    const struct pool_member *member = find(pool, id);
    return member && member->recorded ? &pool->record->sockets.items[member->socket] : NULL;
}

const struct pool_member *pool_pick(const struct pool *pool)
{
    uint32_t ready = 0;
    VEC_FOR_EACH (member, &pool->members)
        ready += member->state == MEMBER_READY;
    uint32_t left = arc4random_uniform(ready);
    VEC_FOR_EACH (member, &pool->members)
        if (member->state == MEMBER_READY && left-- == 0)
            return member;
    return NULL;
}
