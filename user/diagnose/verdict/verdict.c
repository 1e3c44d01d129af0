#include "diagnose/verdict/verdict.h"

#include <math.h>

#include "diagnose/queue.h"
#include "diagnose/rules/anomalies.h"
#include "diagnose/rules/bufferbloat.h"
#include "diagnose/rules/load.h"
#include "diagnose/rules/local.h"
#include "diagnose/rules/loss.h"
#include "diagnose/rules/path.h"
#include "diagnose/rules/place.h"
#include "diagnose/rules/server.h"
#include "diagnose/rules/windows.h"

#define SUMMARISE(verdict, ...) \
    text_append((verdict)->summary, sizeof((verdict)->summary), __VA_ARGS__)

/* The link that was full may be the server's own, and no cure at this end would touch it. */
static void defer_network_cures(struct causes *causes)
{
    for (struct cause *cause = causes->items; cause < causes->items + causes->count; cause++)
        if (cause_info[cause->kind].owner == OWNER_NETWORK)
            TEXT_COPY(cause->advice,
                      "Other tests shared the server, so this may be its link and not yours. "
                      "Before you change anything, repeat when it is quiet, or with another "
                      "server.");
}

static void find_causes(const struct evidence *evidence, struct causes *causes)
{
    rule_bufferbloat(evidence, causes);
    rule_loss(evidence, causes);
    if (load_was_shared(evidence->phase))
        defer_network_cures(causes);
    rule_local_qdisc(evidence, causes);
    rule_local_ingress_qdisc(evidence, causes);
    rule_local_send_buffer(evidence, causes);
    rule_local_cpu(evidence, causes);
    if (caveats_have(evidence->caveats, CONDITION_PROXY_ON_PATH))
        return; /* the rest of the path would pass for the server */
    rule_server_send_buffer(evidence, causes);
    rule_server_qdisc(evidence, causes);
    rule_server_slow(evidence, causes);
    rule_peer_window(evidence, causes);
    rule_own_window(evidence, causes);
}

static bool is_own(const struct direction_evidence *dir)
{
    return dir->loss == LOSS_OWN || dir->loss == LOSS_PROBABLY_OWN;
}

static bool is_crowded(const struct direction_evidence *dir)
{
    return is_own(dir) && dir->heavy_loss;
}

static bool is_unloaded(const struct phase_record *phase)
{
    return phase->algorithm.intervals.len < (size_t)phase->algorithm.params.mad ||
           record_lacks_connections(phase);
}

/* Why finding nothing does not clear the path, or NULL if it does. */
static const char *doubt(const struct evidence *evidence)
{
    const struct phase_record *phase = evidence->phase;
    const struct run_record *run = evidence->run;
    const struct breakdown *lanes = phase->lanes;
    const struct spread *loaded = phase->result.score.metrics;
    double handshake_ms = fmax(loaded[METRIC_TCP_F].trimmed_mean_ms - run->idle_latency_ms,
                               loaded[METRIC_TLS_F].trimmed_mean_ms - run->idle_tls_ms);
    /* Loss that is accounted for makes some probes very late. */
    bool explained = is_crowded(&evidence->by_direction[DIRECTION_DOWN]) ||
                     is_crowded(&evidence->by_direction[DIRECTION_UP]) ||
                     caveats_have(evidence->caveats, CONDITION_SYN_LOSS) ||
                     caveats_have(evidence->caveats, CONDITION_MULTIPLE_PATHS);
    if (anomalies_disturbance(run, phase))
        return anomalies_disturbance(run, phase);
    if (!run_capabilities(run)->multiplexes)
        return "over HTTP/1.1 none shares a connection with the load, or meets its queues there";
    if (quic_may_fall_short(run, phase, DIRECTION_DOWN) ||
        quic_may_fall_short(run, phase, DIRECTION_UP))
        return "QUIC may not have filled the queue";
    if (lanes[LANE_FOREIGN].attributed < RPM_LEAST_PROBES ||
        lanes[LANE_SELF_UP].attributed + lanes[LANE_SELF_DOWN].attributed < RPM_LEAST_PROBES)
        return "too few probes of one kind were traced to their end";
    double other_ms = evidence->added_ms - evidence->stages_ms[STAGE_NETWORK] -
                      evidence->stages_ms[STAGE_QDISC] - evidence->parts_ms[PART_QDISC] -
                      evidence->by_direction[DIRECTION_DOWN].held_ms -
                      evidence->by_direction[DIRECTION_UP].held_ms;
    if (other_ms > fmax(SHORT_QUEUE_MS, evidence->added_ms / 2))
        return "most of their delay is in the two hosts, and fits no one cause";
    if (evidence->outage)
        return "an outage disturbed them";
    if (evidence->idle.busy)
        return "other traffic may have hidden a queue that never drained";
    if (load_was_shared(phase))
        return "other tests shared the server, so your own line may not have been full";
    if (!explained && rpm_misses_probes(&phase->result))
        return "too many others failed or never finished";
    if (!explained &&
        handshake_ms - evidence->added_ms > HARMLESS_HANDSHAKE_FACTOR * evidence->harmless_ms)
        return "load slows the handshakes of new connections, which have no breakdown";
    /* A queue that has begun to form is named as that, with a warning. */
    return is_unloaded(phase) && evidence->added_ms <= evidence->harmless_ms
               ? "the load had not built up"
               : NULL;
}

static void mention_own_loss(const struct evidence *evidence, struct verdict *verdict)
{
    const struct direction_evidence *down = &evidence->by_direction[DIRECTION_DOWN],
                                    *up = &evidence->by_direction[DIRECTION_UP];
    if (!is_crowded(down) && !is_crowded(up))
        return;
    int direction = !is_crowded(up)    ? DIRECTION_DOWN
                    : is_crowded(down) ? DIRECTION_BOTH
                                       : DIRECTION_UP;
    bool sure =
        (!is_crowded(down) || down->loss == LOSS_OWN) && (!is_crowded(up) || up->loss == LOSS_OWN);
    SUMMARISE(verdict, " The loss%s is %sthe test's own: its connections crowd a short queue%s.",
              cause_direction_text(direction), sure ? "" : "probably ",
              sure ? ", and without them nothing was lost"
                   : ", though a faulty link is not ruled out");
}

static void acquit(const struct evidence *evidence, struct verdict *verdict)
{
    const struct direction_evidence *by_direction = evidence->by_direction;
    double queue_ms = fmin(evidence->stages_ms[STAGE_NETWORK] + evidence->stages_ms[STAGE_QDISC] +
                               evidence->parts_ms[PART_QDISC],
                           verdict->added_ms),
           held_ms = fmin(by_direction[DIRECTION_DOWN].held_ms + by_direction[DIRECTION_UP].held_ms,
                          verdict->added_ms - queue_ms);
    if (verdict->added_ms <= evidence->harmless_ms) {
        SUMMARISE(verdict, "Load adds only %s to a round trip: there is nothing to fix.",
                  units_ms(verdict->added_ms).text);
        return;
    }
    bool undivided =
        evidence->queues.undivided && table_round_trip_ms(&evidence->queues) >= SHORT_QUEUE_MS;
    SUMMARISE(verdict, "%s. Load adds %s to a round trip: %s in short queues",
              is_unloaded(evidence->phase)
                  ? "No fault shows yet, but the load had not built up, so a queue may grow deeper"
              : undivided ? "No fault is certain"
                          : "Nothing is at fault",
              units_ms(verdict->added_ms).text, units_ms(queue_ms).text);
    if (held_ms >= 1)
        SUMMARISE(verdict, ", and %s as TCP shares out the link", units_ms(held_ms).text);
    SUMMARISE(verdict, ".");
    if (undivided)
        SUMMARISE(verdict,
                  " If most of that is in one direction, its queue is too deep: -s shows that.");
}

static void accuse(const struct evidence *evidence, const struct cause *first,
                   struct verdict *verdict)
{
    bool has_direction = first->kind == CAUSE_BUFFERBLOAT || first->kind == CAUSE_LOSS;
    verdict->stage_ms = fmin(evidence->stages_ms[first->stage], verdict->added_ms);
    SUMMARISE(verdict, "%s of the delay is %s%s%s: %s of the %s added to a round trip.",
              2 * first->ms > verdict->added_ms ? "Most" : "Part",
              first->place ?: cause_info[first->kind].place,
              !has_direction ? ""
              : first->direction == NO_DIRECTION && !first->hop_range.to
                  ? " on the path"
                  : cause_direction_text(first->direction),
              place_describe(evidence, first).text, units_ms(first->ms).text,
              units_ms(verdict->added_ms).text);
}

static void explain_unseen(const struct evidence *evidence, struct verdict *verdict)
{
    const struct phase_record *phase = evidence->phase;
    const struct route *route = &evidence->run->path.route;
    const struct device *hidden = route_hidden(route);
    struct queue sending = queue_busiest(route, &phase->qdiscs, false),
                 receiving = queue_busiest(route, &phase->qdiscs, true),
                 queue = queue_held_packets(sending) ? sending : receiving;
    SUMMARISE(verdict, "Most of the delay is in stages that this trace source cannot see.");
    if (phase->unstamped <= 2 * phase->unstamped_empty)
        return;
    SUMMARISE(verdict, " The driver gave no transmit timestamps, and ");
    if (queue_held_packets(queue))
        SUMMARISE(verdict, "%s on %s held packets.", queue_name(queue).text,
                  queue_device(queue)->name);
    else if (phase->qdiscs.wireless.most_bytes)
        SUMMARISE(verdict, "the Wi-Fi driver's own queue held packets.");
    else if (hidden)
        SUMMARISE(verdict, "what is under %s is not known: %s.", hidden->name, hidden->hidden);
    else
        SUMMARISE(verdict, "this machine's queues were not known to be empty.");
}

/* Whether more of the delay is beyond telling than any rule explains. If so, it says why. */
static bool is_beyond_telling(const struct evidence *evidence, double explained_ms,
                              struct verdict *verdict)
{
    double unseen_ms = evidence->added_ms, undivided_ms = evidence->stages_ms[STAGE_SERVER],
           least_ms = fmax(explained_ms, evidence->harmless_ms);
    for (int stage = 0; stage < STAGE_COUNT; stage++)
        unseen_ms -= evidence->stages_ms[stage];
    for (int part = 0; part < PART_COUNT; part++)
        undivided_ms -= part_info[part].stage == STAGE_SERVER ? evidence->parts_ms[part] : 0;
    if (caveats_have(evidence->caveats, CONDITION_PROXY_ON_PATH) &&
        evidence->stages_ms[STAGE_SERVER] + evidence->parts_ms[PART_OUR_PEER_WINDOW] > least_ms)
        SUMMARISE(verdict, "Most of the delay is at or beyond the proxy, where the rest of the "
                           "path cannot be told from the server.");
    else if (unseen_ms > least_ms && 2 * unseen_ms >= evidence->added_ms)
        explain_unseen(evidence, verdict);
    else if (undivided_ms > least_ms && 3 * undivided_ms > evidence->added_ms)
        SUMMARISE(verdict,
                  "Responses waited in the server, but this result cannot tell a full send "
                  "buffer from a congestion window that the network kept shut.");
    return *verdict->summary;
}

static bool lacks_probes(const struct evidence *evidence, struct verdict *verdict)
{
    size_t probes = 0, attributed = 0;
    for (int lane = 0; lane < LANE_COUNT; lane++) {
        if (lane != LANE_FOREIGN && !run_capabilities(evidence->run)->multiplexes)
            continue; /* they are TCP's estimates */
        probes += evidence->phase->lanes[lane].probes;
        attributed += evidence->phase->lanes[lane].attributed;
    }
    if (load_was_cut_short(evidence->phase))
        SUMMARISE(verdict, "The load had not built up when --max-bytes stopped it, so there is no "
                           "saying where the delay would be.");
    else if (evidence->phase->result.starvation.overtaken)
        SUMMARISE(verdict,
                  "The probes that waited longest never ended, so they have no breakdown.");
    else if (attributed < RPM_LEAST_PROBES || 2 * attributed < probes)
        SUMMARISE(verdict, "%s were traced, so there is no saying where the delay is.",
                  attributed ? "Too few probes" : "No probes");
    return *verdict->summary;
}

struct verdict verdict_reach(const struct evidence *evidence, struct causes *causes)
{
    struct verdict verdict = {.added_ms = NAN, .stage_ms = NAN};
    causes->count = 0;
    if (lacks_probes(evidence, &verdict))
        return verdict;
    find_causes(evidence, causes);
    if (is_beyond_telling(evidence, causes->count ? causes->items[0].ms : 0, &verdict)) {
        causes->count = 0;
        return verdict;
    }
    if (!causes->count && doubt(evidence)) {
        SUMMARISE(&verdict, "The traced requests show no fault, but %s.", doubt(evidence));
        return verdict;
    }
    verdict.known = true;
    /* A loaded round trip that chances to be under the idle one takes from the total alone. */
    verdict.added_ms = fmax(evidence->added_ms, causes->count ? causes->items[0].ms : 0);
    if (causes->count)
        accuse(evidence, &causes->items[0], &verdict);
    else
        acquit(evidence, &verdict);
    mention_own_loss(evidence, &verdict);
    return verdict;
}
