#include "diagnose/rules/network.h"

#include <math.h>

#include "diagnose/evidence/queues.h"
#include "diagnose/rules/cure.h"
#include "diagnose/rules/place.h"

static bool is_a_fault(enum loss_kind loss)
{
    return loss == LOSS_WITHOUT_LOAD || loss == LOSS_WITHOUT_QUEUE;
}

/* Links that hide a queue of this machine's count as network. */
static void advise_medium(const struct evidence *evidence, struct cause *cause)
{
    const struct route *route = &evidence->run->path.route;
    /* The first router's own answers may have had priority on the radio. */
    bool radio_is_cleared =
        cause->hop_range.after > (cause->direction != DIRECTION_UP) && !cause->second.to;
    if (route_wireless(route) && !cause->radio && !radio_is_cleared)
        ADVISE(cause,
               " %s is wireless, and its driver's and radio's queues count as network: "
               "repeat over a cable to tell them apart.",
               route_wireless(route)->name);
    if (route_tun(route))
        ADVISE(cause,
               " %s hands packets to a program, such as a VPN. Its queues, and this machine's "
               "beyond it, count as network: repeat without it to tell them apart.",
               route_tun(route)->name);
}

/* An AQM in one direction says nothing of the queue in the other. */
static bool is_marked(const struct ecn_stats *ecn, int direction)
{
    return (direction == DIRECTION_DOWN || ecn->ce_echoed) &&
           (direction == DIRECTION_UP || ecn_is_marked_down(ecn));
}

static void advise_queue(const struct evidence *evidence, struct cause *cause)
{
    if (is_marked(&evidence->phase->ecn, cause->direction))
        ADVISE(cause, "The bottleneck marks congestion (ECN), but only once its queue is long: "
                      "lower the target of its AQM.");
    else if (has_flow_queue(evidence, cause->direction))
        ADVISE(cause, "The bottleneck lets new connections pass, but a busy one waits in a deep "
                      "queue (bufferbloat). Give it an AQM, as fq_codel and cake have, or lower "
                      "the target of the one that it has.");
    else
        cure_advise(evidence, cause);
    if (cause->direction == NO_DIRECTION && evidence->phase->algorithm.direction == DIRECTION_BOTH)
        ADVISE(cause, " -s shows which direction.");
    advise_medium(evidence, cause);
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
            (by_direction[d].loss == LOSS_OVERFLOW || by_direction[d].loss == LOSS_NONE))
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

static void cite_loss(const struct evidence *evidence, struct cause *cause,
                      enum direction direction)
{
    const struct direction_evidence *dir = &evidence->by_direction[direction];
    const struct after_load_record *after_load = &evidence->run->after_load;
    CITE(cause, "%s%s of the packets are lost%s", *cause->evidence ? " " : "",
         isnan(dir->loss_ratio) ? "Some" : units_share(dir->loss_ratio).text,
         cause_direction_text(direction));
    if (dir->loss == LOSS_WITHOUT_QUEUE)
        CITE(cause, ", with only %s of queue", units_ms(dir->queue_at_loss_ms).text);
    if (after_load->packets[direction] > 0)
        CITE(cause, "; without load, %.0f of %.0f", after_load->lost[direction],
             after_load->packets[direction]);
    CITE(cause, ".");
}

static void add_loss(const struct evidence *evidence, struct causes *causes, int direction,
                     enum loss_kind kind)
{
    double ms = 0;
    for (int d = 0; d < DIRECTIONS; d++)
        ms += direction_has(direction, d) ? evidence->by_direction[d].held_ms : 0;
    struct cause *cause = causes_add(causes, CAUSE_LOSS, STAGE_LOSS_RECOVERY, direction, ms);
    bool cleared = true;
    for (int d = 0; d < DIRECTIONS; d++) {
        if (!direction_has(direction, d))
            continue;
        cite_loss(evidence, cause, d);
        cleared &= evidence->run->after_load.packets[d] > 0;
    }
    if (kind == LOSS_WITHOUT_LOAD)
        ADVISE(cause,
               "Packets are lost%s even without load. Look for a faulty link: a weak radio "
               "signal, a bad cable or line, or a hop that other traffic fills.",
               cause_direction_text(direction));
    else
        ADVISE(cause,
               "Packets are dropped%s before any queue forms, as by a policer or a buffer of a "
               "packet or two%s. Shape the traffic "
               "to just below that rate before it gets there, with fq_codel or cake (SQM).",
               cause_direction_text(direction), cleared ? "" : ", or else by a faulty link");
    advise_medium(evidence, cause);
}

void rule_loss(const struct evidence *evidence, struct causes *causes)
{
    enum loss_kind down = evidence->by_direction[DIRECTION_DOWN].loss,
                   up = evidence->by_direction[DIRECTION_UP].loss;
    if (is_a_fault(down))
        add_loss(evidence, causes, down == up ? DIRECTION_BOTH : DIRECTION_DOWN, down);
    if (is_a_fault(up) && up != down)
        add_loss(evidence, causes, DIRECTION_UP, up);
}
