#include "diagnose/verdict/summary.h"

#include "diagnose/rules/place.h"
#include "diagnose/verdict/doubts.h"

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
    static const char *const transfers[] = {"download", "upload", "transfer"};
    static const char *const limiters[CAUSE_KINDS] = {
        [CAUSE_STREAM_WINDOW] = "the server's flow control",
        [CAUSE_PEER_WINDOW] = "the server's receive window",
        [CAUSE_OWN_WINDOW] = "this machine's receive window",
        [CAUSE_REORDERING] = "packets that arrive out of order",
    };
    bool has_direction = first->kind == CAUSE_BUFFERBLOAT || first->kind == CAUSE_LOSS ||
                         first->kind == CAUSE_REORDERING;
    if (first->kind == CAUSE_IDLE_DELAY) {
        double added_ms = at_least(evidence_idle_ms(evidence) + verdict->added_ms - first->ms, 0);
        SUMMARISE(verdict, "%s of the delay is there without load%s: %s, to which load adds %s.",
                  first->ms > added_ms ? "Most" : "Part", place_describe(evidence, first).text,
                  units_ms(first->ms).text, units_ms(added_ms).text);
        return;
    }
    if (limiters[first->kind] && !isnan(first->limit_bps) && 2 * first->ms <= verdict->added_ms) {
        SUMMARISE(verdict, "One %s gets only %s, because of %s. Load adds %s to a round trip.",
                  transfers[first->direction], units_rate(first->limit_bps).text,
                  limiters[first->kind], units_ms(verdict->added_ms).text);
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

void summary_write(const struct evidence *evidence, const struct account *account,
                   const struct cause *first, const char *disputes, struct verdict *verdict)
{
    if (first) {
        accuse(evidence, first, verdict);
    } else {
        acquit(evidence, account, verdict);
        mention_idle_delay(evidence, verdict);
    }
    if (account_is_open(evidence, account))
        SUMMARISE(verdict, " %s is unexplained.", units_ms(account->unexplained_ms).text);
    SUMMARISE(verdict, "%s", disputes);
    mention_own_loss(evidence, verdict);
    if (unclear_loss_ms(evidence) > evidence->harmless_ms)
        SUMMARISE(verdict, " %s is from loss that may be a policer's, or the test's own.",
                  units_ms(unclear_loss_ms(evidence)).text);
}
