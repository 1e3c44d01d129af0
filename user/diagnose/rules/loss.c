#include "diagnose/rules/loss.h"

#include <math.h>

#include "diagnose/rules/cure.h"

static bool is_a_fault(enum loss_kind loss)
{
    return loss == LOSS_WITHOUT_LOAD || loss == LOSS_WITHOUT_QUEUE;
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
    cure_advise_medium(evidence, cause);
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
