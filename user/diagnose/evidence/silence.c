#include "diagnose/evidence/silence.h"

#include <math.h>

#include "base/stats.h"
#include "diagnose/evidence/figures.h"

static int64_t length_ns(struct window window)
{
    return window.end_ns - window.start_ns;
}

static struct window longest_gap(const struct phase_record *phase, int64_t before_ns)
{
    VEC(double) signs = {0};
    bool whole = VEC_PUSH(&signs, (double)rpm_end_ns(&phase->algorithm));
    double received = 0;
    VEC_FOR_EACH (reading, &phase->flow.readings) {
        if (reading->counts[FLOW_RECEIVED] > received)
            whole &= VEC_PUSH(&signs, (double)reading->at_ns);
        received = reading->counts[FLOW_RECEIVED];
    }
    VEC_FOR_EACH (probe, &phase->probes) {
        if (!isnan(probe->tcp_ms))
            whole &= VEC_PUSH(&signs, (double)probe->start_ns + probe->tcp_ms * NS_PER_MS);
        if (probe->outcome == PROBE_OK)
            whole &= VEC_PUSH(&signs, (double)probe->end_ns);
    }
    stats_sort(signs.items, signs.len);
    struct window longest = {0};
    for (size_t i = 1; whole && i < signs.len; i++) {
        struct window gap = {(int64_t)signs.items[i - 1], (int64_t)signs.items[i]};
        if (gap.start_ns >= phase->thinned.before_ns && gap.start_ns < before_ns &&
            length_ns(gap) > length_ns(longest))
            longest = gap;
    }
    VEC_FREE(&signs);
    return longest;
}

struct silence silence_longest(const struct phase_record *phase, int64_t before_ns,
                               double round_trip_ms)
{
    struct silence silence = {longest_gap(phase, before_ns), 0};
    if (length_ns(silence.window) <= length_ns(phase->thinned.silence.window))
        return phase->thinned.silence;
    VEC_FOR_EACH (probe, &phase->probes)
        silence.unanswered +=
            probe->lane == LANE_FOREIGN && probe->outcome != PROBE_SKIPPED &&
            (probe->outcome != PROBE_FAILED ||
             ns_to_ms(probe->end_ns - probe->start_ns) > SYN_RESENT_MS) &&
            probe->start_ns > silence.window.start_ns &&
            ns_to_ms(silence.window.end_ns - probe->start_ns) > 2 * zero_if_unseen(round_trip_ms);
    return silence;
}

/* Round trips of one kind take about as long as each other. */
enum trip_kind {
    TRIP_HANDSHAKE,
    TRIP_TLS,
    TRIP_REQUEST,
    /* These two also wait for TCP's time-outs, so alone they make no stall sure. */
    TRIP_SELF_UP,
    TRIP_SELF_DOWN,
    TRIP_KINDS
};

struct trip {
    double sent_ms, answered_ms;
    double in_server_ms; /* after the server's kernel had it; NaN if not known */
    enum trip_kind kind;
    uint32_t connection;
    double unread_ms; /* what is known to be no part of a usual round trip */
};

struct trips {
    VEC(struct trip) list;
};

/* A silence between two answers, and the round trips that were due in it. */
struct gap {
    double start_ms, end_ms;
    size_t held, self_held;
    size_t stale;    /* were overdue before it began */
    size_t together; /* answered at its end with another connection's, though sent well apart */
    size_t turns;    /* from one connection to another, among the held */
    double late_ms, late_on_path_ms, in_server_ms, more_in_server_ms; /* the most; or NaN */
};

struct gaps {
    VEC(struct gap) list;
};

/* The last two of a kind that were answered. One of them may have been resent. */
struct recent {
    const struct trip *last, *before;
};

static double taken_ms(const struct trip *trip)
{
    return trip->answered_ms - trip->sent_ms;
}

static double usual_ms(const struct trip *trip)
{
    return taken_ms(trip) - trip->unread_ms;
}

static void add_trip(struct trips *trips, struct trip trip)
{
    if (!isnan(taken_ms(&trip)))
        (void)VEC_PUSH(&trips->list, trip);
}

static int by_answer(const void *left, const void *right)
{
    const struct trip *a = left, *b = right;
    return (a->answered_ms > b->answered_ms) - (a->answered_ms < b->answered_ms);
}

static void note_lateness(struct gap *gap, const struct trip *trip, const struct trip *usual)
{
    double late_ms = taken_ms(trip) - usual_ms(usual),
           more_ms = trip->in_server_ms - zero_if_unseen(usual->in_server_ms) + usual->unread_ms;
    gap->late_ms = fmax(gap->late_ms, fmin(late_ms, gap->end_ms - gap->start_ms));
    gap->late_on_path_ms = fmax(gap->late_on_path_ms, late_ms - more_ms);
    gap->in_server_ms = fmax(gap->in_server_ms, trip->in_server_ms);
    gap->more_in_server_ms = fmax(gap->more_in_server_ms, more_ms);
}

static bool came_together(const struct trip *a, const struct trip *b)
{
    return a->connection != b->connection &&
           2 * fabs(a->answered_ms - b->answered_ms) <= fabs(a->sent_ms - b->sent_ms);
}

/* The gap before `first`. What a stall held on the way up comes a round trip after it ends. */
static struct gap examine(const struct trips *trips, const struct trip *first,
                          const struct recent recent[TRIP_KINDS])
{
    struct gap gap = {first[-1].answered_ms,  first->answered_ms,  .late_ms = NAN,
                      .late_on_path_ms = NAN, .in_server_ms = NAN, .more_in_server_ms = NAN};
    double slack_ms = STALL_SLACK_SHARE * (gap.end_ms - gap.start_ms);
    const struct trip *previous = NULL;
    for (const struct trip *trip = first; trip < trips->list.items + trips->list.len &&
                                          trip->answered_ms < gap.end_ms + MOST_STALL_MS;
         trip++) {
        const struct recent *like = &recent[trip->kind];
        if (!like->before)
            continue;
        const struct trip *usual =
            usual_ms(like->last) < usual_ms(like->before) ? like->last : like->before;
        double due_ms = trip->sent_ms + usual_ms(usual);
        gap.stale += due_ms < gap.start_ms - slack_ms;
        if (due_ms < gap.start_ms - slack_ms || due_ms > gap.end_ms - HARMLESS_MS)
            continue;
        note_lateness(&gap, trip, usual);
        gap.self_held += trip->kind >= TRIP_SELF_UP;
        if (trip->kind >= TRIP_SELF_UP)
            continue;
        bool prompt = trip->answered_ms <= gap.end_ms + slack_ms + usual_ms(usual);
        gap.held++;
        gap.together += prompt && previous && came_together(previous, trip);
        gap.turns += previous && previous->connection != trip->connection;
        previous = trip;
    }
    return gap;
}

/* Frees `trips`. */
static struct gaps find_gaps(struct trips *trips)
{
    struct gaps gaps = {0};
    struct recent recent[TRIP_KINDS] = {0};
    if (trips->list.len)
        qsort(trips->list.items, trips->list.len, sizeof(struct trip), by_answer);
    for (size_t i = 1; i < trips->list.len; i++) {
        const struct trip *trip = &trips->list.items[i], *last = trip - 1;
        double ms = trip->answered_ms - last->answered_ms;
        recent[last->kind] = (struct recent){last, recent[last->kind].last};
        if (ms < LEAST_STALL_MS || ms > MOST_STALL_MS)
            continue;
        struct gap gap = examine(trips, trip, recent);
        if (gap.late_ms >= LEAST_STALL_LATE_MS)
            (void)VEC_PUSH(&gaps.list, gap);
    }
    VEC_FREE(&trips->list);
    return gaps;
}

/* The kernel of a server that is not running still answers SYNs, and ACKs after a delay. */
static enum stall_place place_of(const struct gap *gap)
{
    if (isnan(gap->in_server_ms))
        return STALL_UNPLACED;
    return gap->in_server_ms > HARMLESS_MS / 2 &&
                   (gap->late_on_path_ms <= DELAYED_ACK_MS + HARMLESS_MS ||
                    2 * gap->more_in_server_ms >= gap->late_ms)
               ? STALL_IN_SERVER
               : STALL_ON_LINK;
}

static struct stall_event event_of(const struct gap *gap, double ms, bool sure)
{
    return (struct stall_event){
        {(int64_t)((gap->end_ms - ms) * NS_PER_MS), (int64_t)(gap->end_ms * NS_PER_MS)},
        place_of(gap),
        gap->held ? gap->held + gap->self_held : 0,
        sure};
}

static struct trips trips_under_load(const struct run_record *run, const struct phase_record *phase)
{
    const struct http_capabilities *http = run_capabilities(run);
    struct trips trips = {0};
    VEC_FOR_EACH (probe, &phase->probes) {
        bool foreign = probe->lane == LANE_FOREIGN;
        double start_ms = ns_to_ms(probe->start_ns), open_ms = start_ms + probe->tcp_ms,
               end_ms = ns_to_ms(probe->end_ns), asked_ms = end_ms - probe->http_ms;
        if (probe->start_ns < phase->thinned.before_ns || !(foreign || http->multiplexes))
            continue;
        add_trip(&trips, (struct trip){start_ms, open_ms, http->kernel_tcp ? 0 : NAN,
                                       TRIP_HANDSHAKE, probe->socket, 0});
        if (probe->outcome != PROBE_OK)
            continue;
        if (!isnan(probe->tls_ms))
            add_trip(&trips, (struct trip){open_ms, asked_ms, NAN, TRIP_TLS, probe->socket, 0});
        add_trip(&trips, (struct trip){asked_ms, end_ms, probe->server_unread_ms,
                                       foreign                       ? TRIP_REQUEST
                                       : probe->lane == LANE_SELF_UP ? TRIP_SELF_UP
                                                                     : TRIP_SELF_DOWN,
                                       probe->socket, zero_if_unseen(probe->server_unread_ms)});
    }
    return trips;
}

/* What the load's own packets say of a gap. */
struct lull {
    double missed_ms; /* the time that those which did not come would have taken */
    bool seen;        /* a reading within it, taken on time, found none where many were due */
};

static struct lull lull_in(const struct flow *flow, const struct gap *gap, double packets_a_ms)
{
    struct lull lull = {0};
    for (size_t i = 1; i < flow->readings.len; i++) {
        const struct flow_reading *now = &flow->readings.items[i], *before = now - 1;
        double from_ms = ns_to_ms(before->at_ns), to_ms = ns_to_ms(now->at_ns),
               packets = now->counts[FLOW_RECEIVED] - before->counts[FLOW_RECEIVED];
        if (to_ms <= gap->start_ms || from_ms >= gap->end_ms)
            continue;
        lull.missed_ms += fmax(to_ms - from_ms - packets / packets_a_ms, 0);
        lull.seen |= packets == 0 && to_ms - from_ms < MOST_READING_GAP_MS &&
                     (to_ms - from_ms) * packets_a_ms >= LEAST_MISSED_PACKETS;
    }
    return lull;
}

/* Probes are few under load, so the load's packets must have stopped too. */
struct stall_events silence_under_load(const struct run_record *run,
                                       const struct phase_record *phase)
{
    struct stall_events events = {0};
    struct trips trips = trips_under_load(run, phase);
    struct gaps gaps = find_gaps(&trips);
    double packets_a_ms = flow_during(&phase->flow, ALL_TIME).counts[FLOW_RECEIVED] /
                          ns_to_ms(rpm_end_ns(&phase->algorithm) - phase->algorithm.start_ns);
    VEC_FOR_EACH (gap, &gaps.list) {
        struct lull lull = lull_in(&phase->flow, gap, packets_a_ms);
        double ms = gap->end_ms - gap->start_ms;
        bool sure = lull.seen && (gap->together ||
                                  (gap->turns && gap->held + gap->self_held >= STALL_WITNESSES));
        if (sure) /* the probes bound it from both sides */
            ms = CLAMP(lull.missed_ms, gap->late_ms, ms);
        (void)VEC_PUSH(&events.list, event_of(gap, ms, sure));
    }
    VEC_FREE(&gaps.list);
    return events;
}

/* A pause of this machine would have stopped the asking too. */
static bool kept_asking(const struct after_load_record *after_load, const struct gap *gap)
{
    double asked = 0;
    VEC_FOR_EACH (request, &after_load->requests)
        asked += ns_to_ms(request->sent_ns) > gap->start_ms &&
                 ns_to_ms(request->sent_ns) < gap->end_ms - 1;
    return 2 * asked / (gap->end_ms - gap->start_ms) >=
           (double)after_load->requests.len / ns_to_ms(length_ns(after_load_span(after_load)));
}

/*
 * Losses hold up one connection at a time, and each from a moment of its own. A link that drops
 * what it cannot send stops them all at once, but TCP brings them back one by one.
 */
struct stall_events silence_after_load(const struct run_record *run)
{
    struct stall_events events = {0};
    struct trips trips = {0};
    VEC_FOR_EACH (request, &run->after_load.requests)
        add_trip(&trips,
                 (struct trip){ns_to_ms(request->sent_ns),
                               ns_to_ms(request->sent_ns) + request->http_ms, request->in_server_ms,
                               TRIP_REQUEST, request->connection, 0});
    struct gaps gaps = find_gaps(&trips);
    VEC_FOR_EACH (gap, &gaps.list) {
        double ms = (gap->end_ms - gap->start_ms + gap->late_ms) / 2;
        bool released = gap->together && 2 * gap->together + 1 >= gap->held,
             dropped = gap->held >= 2 * STALL_WITNESSES && gap->turns + 1 >= STALL_WITNESSES;
        if ((released || dropped) && !gap->stale && kept_asking(&run->after_load, gap))
            (void)VEC_PUSH(&events.list, event_of(gap, ms, true));
    }
    VEC_FREE(&gaps.list);
    return events;
}
