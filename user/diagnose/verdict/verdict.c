#include "diagnose/verdict/verdict.h"

#include "diagnose/caveats/load.h"
#include "diagnose/evidence/limits.h"
#include "diagnose/rules/bufferbloat.h"
#include "diagnose/rules/local.h"
#include "diagnose/rules/loss.h"
#include "diagnose/rules/one_connection.h"
#include "diagnose/rules/poor_score.h"
#include "diagnose/rules/reordering.h"
#include "diagnose/rules/server.h"
#include "diagnose/rules/stalls.h"
#include "diagnose/rules/tunnel.h"
#include "diagnose/rules/windows.h"
#include "diagnose/verdict/doubts.h"
#include "diagnose/verdict/summary.h"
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

static bool holds_one_connection(const struct evidence *evidence, const struct cause *cause)
{
    for (int d = 0; d < DIRECTIONS; d++)
        if (direction_has(cause->direction, d) && limit_is_far_below(evidence, d, cause->limit_bps))
            return true;
    return false;
}

/*
 * What holds one connection far below the link may cost the probes next to nothing, but it at least
 * doubles the time of a transfer. So it goes before all that does not double a request's.
 */
static void put_limit_first(const struct evidence *evidence, struct causes *causes)
{
    for (size_t i = 0; i < causes->count; i++) {
        struct cause cause = causes->items[i];
        if (holds_one_connection(evidence, &cause)) {
            memmove(causes->items + 1, causes->items, i * sizeof(cause));
            causes->items[0] = cause;
            return;
        }
        if (cause.kind != CAUSE_IDLE_DELAY && cause.ms >= evidence_idle_ms(evidence))
            return;
    }
}

/* Small findings are no verdict on a poor score, or beside what may be a policer. */
static bool are_beside_the_point(const struct evidence *evidence, const struct causes *causes)
{
    double ms = unclear_loss_ms(evidence);
    if (score_is_poor(evidence->phase->result.score.rpm))
        ms = fmax(ms, POOR_SCORE_SHARE * (evidence_idle_ms(evidence) + evidence->added_ms));
    return !isnan(ms) && causes->items[0].kind != CAUSE_IDLE_DELAY &&
           !has_leading_fault(causes, ms);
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

/* With no finding. Returns whether the path is cleared; if not, it says why. */
static bool can_clear(const struct evidence *evidence, const struct account *account,
                      const char *disputes, struct verdict *verdict)
{
    struct doubt doubt = doubt_of_load(evidence);
    bool open = *disputes || account_is_open(evidence, account),
         poor = score_is_poor(evidence->phase->result.score.rpm);
    if (!open)
        doubt = doubt_of_clearing(evidence);
    if (!open && !doubt.reason && !poor)
        return true;
    if (doubt.reason)
        SUMMARISE(verdict, "The traced requests show no %sfault, but %s.",
                  open                      ? "known "
                  : account->claimed_ms > 0 ? "large "
                                            : "",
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
    struct account account = account_close(evidence, causes);
    verdict.unexplained_ms = account.unexplained_ms;
    if (causes->count &&
        account.unexplained_ms > fmax(causes->items[0].ms, evidence->harmless_ms)) {
        causes->count = 0;
        withhold(evidence, &account, NULL, disputes, &verdict);
        return verdict;
    }
    if (causes->count && are_beside_the_point(evidence, causes))
        causes->count = 0;
    put_limit_first(evidence, causes);
    const struct cause *first = causes->count ? causes->items : NULL;
    if (!first && !can_clear(evidence, &account, disputes, &verdict))
        return verdict;
    verdict.known = true;
    /* A loaded round trip that chances to be under the idle one takes from the total alone. */
    verdict.added_ms =
        fmax(evidence->added_ms, first && first->kind != CAUSE_IDLE_DELAY ? first->ms : 0);
    if (first)
        verdict.stage_ms = fmin(evidence->stages_ms[first->stage], verdict.added_ms);
    summary_write(evidence, &account, first, disputes, &verdict);
    return verdict;
}
