#include "diagnose/verdict/verdict.h"

#include "diagnose/caveats/load.h"
#include "diagnose/evidence/limits.h"
#include "diagnose/rules/bufferbloat.h"
#include "diagnose/rules/local.h"
#include "diagnose/rules/loss.h"
#include "diagnose/rules/one_connection.h"
#include "diagnose/rules/place.h"
#include "diagnose/rules/poor_score.h"
#include "diagnose/rules/reordering.h"
#include "diagnose/rules/server.h"
#include "diagnose/rules/stalls.h"
#include "diagnose/rules/tunnel.h"
#include "diagnose/rules/windows.h"
#include "diagnose/verdict/doubts.h"
#include "diagnose/verdict/unexplained.h"
#include "diagnose/verdict/witnesses.h"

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
    rule_stalls(evidence, causes);
    rule_reordering(evidence, causes);
    if (load_was_shared(evidence->phase))
        defer_network_cures(causes);
    rule_tunnel(evidence, causes);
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
    rule_stream_window(evidence, causes);
}

static bool is_a_small_window(const struct cause *cause)
{
    return !isnan(cause->limit_bps) &&
           (cause->kind == CAUSE_STREAM_WINDOW || cause->kind == CAUSE_PEER_WINDOW ||
            cause->kind == CAUSE_OWN_WINDOW);
}

/*
 * A window costs the probes next to nothing, but one that holds a connection far below the link at
 * least doubles the time of a transfer. So it goes before all that does not double a request's.
 */
static void put_small_window_first(const struct evidence *evidence, struct causes *causes)
{
    for (size_t i = 0; i < causes->count; i++) {
        struct cause cause = causes->items[i];
        if (is_a_small_window(&cause) &&
            limit_is_far_below(evidence, cause.direction, cause.limit_bps)) {
            memmove(causes->items + 1, causes->items, i * sizeof(cause));
            causes->items[0] = cause;
            return;
        }
        if (cause.kind != CAUSE_IDLE_DELAY && cause.ms >= evidence_idle_ms(evidence))
            return;
    }
}

static void mention_own_loss(const struct evidence *evidence, struct verdict *verdict)
{
    int direction = crowded_direction(evidence);
    bool sure = true;
    if (direction == NO_DIRECTION)
        return;
    for (int d = 0; d < DIRECTIONS; d++)
        sure &= !direction_has(direction, d) || evidence->by_direction[d].loss == LOSS_OWN;
    SUMMARISE(verdict, " The loss%s is %sthe test's own: its connections crowd a short queue%s.",
              cause_direction_text(direction), sure ? "" : "probably ",
              sure ? ", and without them nothing was lost"
                   : ", though a faulty link is not ruled out");
}

static void acquit(const struct evidence *evidence, const struct account *account,
                   struct verdict *verdict)
{
    const struct wait_entry *waits = account->waits;
    double queue_ms = fmin(waits[WAIT_QUEUE_DOWN].ms + waits[WAIT_QUEUE_UP].ms +
                               waits[WAIT_LOCAL_EGRESS].ms + waits[WAIT_LOCAL_INGRESS].ms +
                               waits[WAIT_SERVER_EGRESS].ms,
                           verdict->added_ms),
           held_ms =
               fmin(waits[WAIT_TCP_DOWN].ms + waits[WAIT_TCP_UP].ms, verdict->added_ms - queue_ms);
    if (verdict->added_ms <= evidence->harmless_ms) {
        SUMMARISE(verdict, "Load adds only %s to a round trip: there is nothing to fix.",
                  units_ms(verdict->added_ms).text);
        return;
    }
    bool undivided =
        evidence->queues.undivided && table_round_trip_ms(&evidence->queues) >= SHORT_QUEUE_MS;
    SUMMARISE(verdict, "%s. Load adds %s to a round trip: %s in short queues",
              load_had_not_built_up(evidence->phase)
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

/* A queue that others keep full was there before the test, so clearing the load says nothing of it.
 */
static void mention_idle_delay(const struct evidence *evidence, struct verdict *verdict)
{
    double ms = evidence_idle_ms(evidence);
    if (ms > DIRECTIONS * SHORT_QUEUE_MS && ms > verdict->added_ms)
        SUMMARISE(verdict,
                  " The idle round trip of %s is not judged: if it used to be shorter, `nqtrace "
                  "compare` shows on which link it grew.",
                  units_ms(ms).text);
}

static void accuse(const struct evidence *evidence, const struct cause *first,
                   struct verdict *verdict)
{
    bool has_direction = first->kind == CAUSE_BUFFERBLOAT || first->kind == CAUSE_LOSS ||
                         first->kind == CAUSE_REORDERING;
    verdict->stage_ms = fmin(evidence->stages_ms[first->stage], verdict->added_ms);
    if (first->kind == CAUSE_IDLE_DELAY) {
        double added_ms = at_least(evidence_idle_ms(evidence) + verdict->added_ms - first->ms, 0);
        SUMMARISE(verdict, "%s of the delay is there without load%s: %s, to which load adds %s.",
                  first->ms > added_ms ? "Most" : "Part", place_describe(evidence, first).text,
                  units_ms(first->ms).text, units_ms(added_ms).text);
        return;
    }
    if (is_a_small_window(first) && 2 * first->ms <= verdict->added_ms) {
        SUMMARISE(verdict, "One %sload gets only %s, because of %s. Load adds %s to a round trip.",
                  direction_names[first->direction], units_rate(first->limit_bps).text,
                  first->kind == CAUSE_STREAM_WINDOW ? "the server's flow control"
                  : first->kind == CAUSE_OWN_WINDOW  ? "this machine's receive window"
                                                     : "the server's receive window",
                  units_ms(verdict->added_ms).text);
        return;
    }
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

/* The reason is in the summary already, or else it is the account's. */
static void withhold(const struct evidence *evidence, const struct account *account,
                     const char *next, const char *disputes, struct verdict *verdict)
{
    if (!*verdict->summary)
        unexplained_say_why(evidence, account, verdict);
    SUMMARISE(verdict, "%s", disputes);
    unexplained_sum_up(evidence, account, next, verdict);
}

static bool is_open(const struct evidence *evidence, const struct account *account)
{
    return account->unexplained_ms >
           fmax(evidence->harmless_ms, CLEARED_UNEXPLAINED_SHARE * evidence->added_ms);
}

/* With no finding. Returns whether the path is cleared; if not, it says why. */
static bool can_clear(const struct evidence *evidence, const struct account *account,
                      const char *disputes, struct verdict *verdict)
{
    struct doubt doubt = doubt_of_load(evidence);
    bool open = *disputes || is_open(evidence, account),
         poor = score_is_poor(evidence->phase->result.score.rpm);
    if (!open)
        doubt = doubt_of_clearing(evidence);
    if (!open && !doubt.reason && !poor)
        return true;
    if (doubt.reason)
        SUMMARISE(verdict, "The traced requests show no %sfault, but %s.", open ? "known " : "",
                  doubt.reason);
    else if (!open)
        SUMMARISE(verdict, "The score is poor, but no one cause stands out.");
    withhold(evidence, account, doubt.next, disputes, verdict);
    return false;
}

struct verdict verdict_reach(const struct evidence *evidence, struct causes *causes)
{
    struct verdict verdict = {.added_ms = NAN, .stage_ms = NAN, .unexplained_ms = NAN};
    struct doubt doubt = doubt_of_probes(evidence);
    char disputes[400] = "";
    causes->count = 0;
    if (doubt.reason) {
        SUMMARISE(&verdict, "%s. Next, %s.", doubt.reason, doubt.next);
        return verdict;
    }
    find_causes(evidence, causes);
    one_connection_limit_findings(evidence, causes);
    witnesses_hear(evidence, causes, disputes, sizeof(disputes));
    rule_idle_delay(evidence, causes);
    if (!doubt_of_load(evidence).reason && isnan(unclear_loss_ms(evidence)))
        rule_own_loss(evidence, causes);
    /* Beside what may be a policer, a small finding is no verdict. */
    if (causes->count && causes->items[0].ms < LEADING_FAULT_SHARE * unclear_loss_ms(evidence))
        causes->count = 0;
    struct account account = account_close(evidence, causes);
    verdict.unexplained_ms = account.unexplained_ms;
    if (causes->count &&
        account.unexplained_ms > fmax(causes->items[0].ms, evidence->harmless_ms)) {
        causes->count = 0;
        withhold(evidence, &account, NULL, disputes, &verdict);
        return verdict;
    }
    put_small_window_first(evidence, causes);
    const struct cause *first = causes->count ? causes->items : NULL;
    if (!first && !can_clear(evidence, &account, disputes, &verdict))
        return verdict;
    verdict.known = true;
    /* A loaded round trip that chances to be under the idle one takes from the total alone. */
    verdict.added_ms =
        fmax(evidence->added_ms, first && first->kind != CAUSE_IDLE_DELAY ? first->ms : 0);
    if (first) {
        accuse(evidence, first, &verdict);
    } else {
        acquit(evidence, &account, &verdict);
        mention_idle_delay(evidence, &verdict);
    }
    if (first && is_open(evidence, &account))
        SUMMARISE(&verdict, " %s is unexplained.", units_ms(account.unexplained_ms).text);
    SUMMARISE(&verdict, "%s", disputes);
    mention_own_loss(evidence, &verdict);
    return verdict;
}
