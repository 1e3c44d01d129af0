#include "diagnose/rules/bufferbloat.h"

#include <math.h>

#include "diagnose/evidence/queues/queues.h"
#include "diagnose/rules/cure.h"
#include "diagnose/rules/place.h"

/* An AQM in one direction says nothing of the queue in the other. */
static bool is_marked(const struct ecn_stats *ecn, int direction)
{
    return (direction == DIRECTION_DOWN || ecn->ce_echoed) &&
           (direction == DIRECTION_UP || ecn_is_marked_down(ecn));
}

static void advise_flow_queue(const struct evidence *evidence, struct cause *cause)
{
    bool ignored = false;
    for (int d = 0; d < DIRECTIONS; d++)
        ignored |= direction_has(cause->direction, d) &&
                   evidence->by_direction[d].loss_ratio > IGNORED_LOSS_SHARE;
    ADVISE(cause,
           "The bottleneck lets new connections pass, but a busy one waits in a deep queue "
           "(bufferbloat). If it has no AQM, give it one, as fq_codel and cake have. If it has, ");
    ADVISE(cause, ignored ? "it is dropping all that it can, and the senders do not slow down: "
                            "compare with cubic at the sender, or with a smaller --mnp."
                          : "lower its target.");
}

static void advise_queue(const struct evidence *evidence, struct cause *cause)
{
    if (is_marked(&evidence->phase->ecn, cause->direction))
        ADVISE(cause,
               "An AQM on the path marks congestion (ECN), yet the queue is long. If that is at "
               "the bottleneck, lower the target of its AQM. If it is a shaper before the "
               "bottleneck, lower its rate.");
    else if (has_flow_queue(evidence, cause->direction))
        advise_flow_queue(evidence, cause);
    else
        cure_advise(evidence, cause);
    if (cause->direction == NO_DIRECTION && evidence->phase->algorithm.direction == DIRECTION_BOTH)
        ADVISE(cause, " -s shows which direction.");
    cure_advise_medium(evidence, cause);
}

/* When a deep queue overflows, the resends and the shut window are its doing too. */
static void add_queue(const struct evidence *evidence, struct causes *causes, int direction)
{
    const struct direction_evidence *by_direction = evidence->by_direction;
    const struct queue_row *down = network_row(evidence, DIRECTION_DOWN),
                           *up = network_row(evidence, DIRECTION_UP),
                           *row = direction == DIRECTION_DOWN ? down
                                  : direction == DIRECTION_UP ? up
                                                              : &evidence->queues.network;
    double queue_ms = direction == DIRECTION_BOTH ? down->load_ms + up->load_ms : row->load_ms,
           held_ms = 0;
    for (int d = 0; d < DIRECTIONS; d++)
        if ((direction == NO_DIRECTION || direction_has(direction, d)) &&
            held_by_a_queue(evidence, d))
            held_ms += by_direction[d].held_ms;
    struct cause *cause =
        causes_add(causes, CAUSE_BUFFERBLOAT, STAGE_NETWORK, direction, row->added_ms + held_ms);
    cause->queue_ms = queue_ms;
    place_queue(evidence, cause);
    if (direction == DIRECTION_BOTH)
        CITE(cause, "Packets queue for %s on the way down and %s on the way up",
             units_ms(down->load_ms).text, units_ms(up->load_ms).text);
    else
        CITE(cause, "Packets queue for %s%s%s", evidence->idle.busy ? "at least " : "",
             units_ms(queue_ms).text, cause_direction_text(direction));
    CITE(cause, "%s.", place_describe(evidence, cause).text);
    if (held_ms > evidence->harmless_ms)
        CITE(cause, " Resends and waits for the congestion window, which follow from it, add %s.",
             units_ms(held_ms).text);
    advise_queue(evidence, cause);
}

void rule_bufferbloat(const struct evidence *evidence, struct causes *causes)
{
    double down_ms = network_row(evidence, DIRECTION_DOWN)->load_ms,
           up_ms = network_row(evidence, DIRECTION_UP)->load_ms;
    bool down = queues_is_deep(evidence, DIRECTION_DOWN),
         up = queues_is_deep(evidence, DIRECTION_UP);
    if (evidence->queues.undivided) {
        if (down)
            add_queue(evidence, causes, NO_DIRECTION);
    } else if (down && up && LIKE_QUEUES_FACTOR * fmin(down_ms, up_ms) > fmax(down_ms, up_ms) &&
               has_flow_queue(evidence, DIRECTION_DOWN) == has_flow_queue(evidence, DIRECTION_UP)) {
        add_queue(evidence, causes, DIRECTION_BOTH);
    } else {
        if (down)
            add_queue(evidence, causes, DIRECTION_DOWN);
        if (up)
            add_queue(evidence, causes, DIRECTION_UP);
    }
}
