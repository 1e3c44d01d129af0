#include "diagnose/rules/poor_score.h"

#include "diagnose/evidence/idle_link.h"
#include "diagnose/rules/place.h"

/* A link that is at fault, or a small window, harms a call or a transfer more than it does probes.
 */
bool has_leading_fault(const struct causes *causes, double than_ms)
{
    for (const struct cause *cause = causes->items; cause < causes->items + causes->count; cause++)
        if (cause->kind == CAUSE_LOSS || cause->kind == CAUSE_STALLS ||
            cause->kind == CAUSE_REORDERING || !isnan(cause->limit_bps) ||
            (cause->kind != CAUSE_IDLE_DELAY && cause->ms >= LEADING_FAULT_SHARE * than_ms))
            return true;
    return false;
}

static bool makes_it_poor(const struct evidence *evidence, const struct causes *causes, double ms)
{
    return !has_leading_fault(causes, ms) &&
           ms >= POOR_SCORE_SHARE * (evidence_idle_ms(evidence) + evidence->added_ms);
}

static void advise_on_idle_delay(const struct idle_link *link, struct cause *cause)
{
    if (link->kept_full) {
        ADVISE(cause,
               "Other traffic keeps a queue full there, beyond your own line. Shaping at home "
               "will not help: it is the provider's to mend. Repeat at a quiet hour, and show "
               "them what `nqtrace compare` makes of the two.");
        return;
    }
    ADVISE(cause, "It is distance, or a queue that other traffic keeps full; one test cannot tell "
                  "which. Repeat at a quiet hour, and `nqtrace compare` the two. ");
    if (link->beyond_line)
        ADVISE(cause, "Shaping at home will not help: a queue there is the provider's to mend, and "
                      "only a nearer server shortens a distance.");
    else
        ADVISE(cause, "Shaping at home helps only if another device fills your own line.");
}

void rule_idle_delay(const struct evidence *evidence, struct causes *causes)
{
    struct idle_link link = idle_link_of(evidence);
    double ms = link.kept_full ? evidence->run->idle_latency_ms : evidence_idle_ms(evidence),
           best_rpm = 60e3 / ms;
    if (!link.kept_full && !(score_is_poor(evidence->phase->result.score.rpm) &&
                             (score_is_poor(best_rpm) || makes_it_poor(evidence, causes, ms))))
        return;
    struct cause *cause = causes_add(causes, CAUSE_IDLE_DELAY, STAGE_NETWORK, NO_DIRECTION, ms);
    /* The hops were timed before the load, so with a queue that has gone since they show that. */
    if (evidence->idle.busy && !link.kept_full)
        link = (struct idle_link){0};
    cause->hop_range = link.place.hop_range;
    CITE(cause, "A round trip takes %s without load, which allows %.0f RPM at most.",
         units_ms(ms).text, best_rpm);
    if (cause->hop_range.to)
        CITE(cause, " %s of it is added%s.", units_ms(fmin(link.place.ms, ms)).text,
             place_describe(evidence, cause).text + 1);
    advise_on_idle_delay(&link, cause);
}

static void advise_on_own_loss(const struct evidence *evidence, struct cause *cause)
{
    bool bbr = false;
    VEC_FOR_EACH (socket, &evidence->phase->sockets)
        bbr |= socket->facts.direction == DIRECTION_UP && strcmp(socket->facts.cc, "bbr") == 0;
    ADVISE(cause, "The test's connections are more than this link's short queue has room for, so "
                  "the score is that of a crowd, and one download or call may do well.");
    if (bbr && cause->direction != DIRECTION_DOWN)
        ADVISE(cause, " BBR does not slow down for loss: compare with --cc cubic.");
    if (evidence->connections > 1)
        ADVISE(cause, " --mnp %d shows what fewer connections meet.",
               evidence->connections > FEW_CONNECTIONS ? FEW_CONNECTIONS : 1);
    ADVISE(cause, " A deeper queue would only trade the loss for delay.");
}

void rule_own_loss(const struct evidence *evidence, struct causes *causes)
{
    int direction = crowded_direction(evidence);
    double ms = 0;
    for (int d = 0; d < DIRECTIONS; d++)
        ms += direction_has(direction, d) ? evidence->by_direction[d].held_ms : 0;
    if (direction == NO_DIRECTION || !score_is_poor(evidence->phase->result.score.rpm) ||
        !makes_it_poor(evidence, causes, ms))
        return;
    struct cause *cause = causes_add(causes, CAUSE_OWN_LOSS, STAGE_LOSS_RECOVERY, direction, ms);
    CITE(cause, "%d connections overflow a short queue, and lose", evidence->connections);
    for (int d = 0; d < DIRECTIONS; d++) {
        double ratio = evidence->by_direction[d].loss_ratio;
        if (direction_has(direction, d))
            CITE(cause, "%s %s%s", d && direction == DIRECTION_BOTH ? " and" : "",
                 isnan(ratio) ? "many packets" : units_share(ratio).text, cause_direction_text(d));
    }
    CITE(cause, ".");
    advise_on_own_loss(evidence, cause);
}
