#include "diagnose/rules/loss.h"

#include <math.h>

#include "diagnose/rules/cure.h"

static bool is_a_fault(enum loss_kind loss)
{
    return loss == LOSS_WITHOUT_LOAD || loss == LOSS_WITHOUT_QUEUE;
}

static bool showed_a_bucket(const struct direction_evidence *dir)
{
    return !isnan(dir->drops.bucket.rate_bps);
}

static void cite_loss(const struct evidence *evidence, struct cause *cause,
                      enum direction direction)
{
    const struct direction_evidence *dir = &evidence->by_direction[direction];
    const struct after_load_record *after_load = &evidence->run->after_load;
    bool policed = dir->loss == LOSS_WITHOUT_QUEUE;
    CITE(cause, "%s%s of the packets are lost%s", *cause->evidence ? " " : "",
         isnan(dir->loss_ratio) ? "Some" : units_share(dir->loss_ratio).text,
         cause_direction_text(direction));
    if (policed && dir->drops.timed)
        CITE(cause, ", with only %s of queue", units_ms(dir->drops.queue_ms).text);
    else if (policed)
        CITE(cause, ", with no queue to be seen");
    if (after_load->packets[direction] > 0)
        CITE(cause, "; without load, %.0f of %.0f", after_load->lost[direction],
             after_load->packets[direction]);
    CITE(cause, ".");
    if (policed && showed_a_bucket(dir))
        CITE(cause, " %s passed until the first losses and about %s after, as by a token bucket.",
             units_rate(dir->drops.bucket.burst_bps).text,
             units_rate(dir->drops.bucket.rate_bps).text);
}

/* An AQM that is already on this machine has no queue to manage until it is the bottleneck. */
static void advise_shaping(const struct evidence *evidence, struct cause *cause,
                           enum direction direction)
{
    bool up = direction == DIRECTION_UP;
    struct queue queue = local_qdisc(evidence, up ? QUEUE_LOCAL_EGRESS : QUEUE_LOCAL_INGRESS);
    if (up)
        ADVISE(cause, " Shape the traffic that you send to just below the policed rate, on your "
                      "router, with fq_codel or cake (SQM).");
    else
        ADVISE(cause, " Shape the traffic that you receive to below the policed rate: ahead of the "
                      "policer if you can, or else on your router, with cake's `ingress`.");
    if (queue.qdisc && queue_is_managed(queue))
        ADVISE(cause, " %s on %s cannot prevent this unless it is shaped to below that rate.",
               queue_name(queue).text, queue_device(queue)->name);
}

static void advise_policer(const struct evidence *evidence, struct cause *cause)
{
    bool bucket = true, link_is_clean = true;
    for (int d = 0; d < DIRECTIONS; d++) {
        if (!direction_has(cause->direction, d))
            continue;
        bool showed = showed_a_bucket(&evidence->by_direction[d]);
        bucket &= showed;
        link_is_clean &= showed || evidence->run->after_load.packets[d] >= CLEAN_LINK_PACKETS;
    }
    ADVISE(cause, "Packets are dropped%s before any queue forms, as by a policer%s.",
           cause_direction_text(cause->direction),
           bucket          ? ""
           : link_is_clean ? " or a buffer of a packet or two"
                           : ", a buffer of a packet or two, or a faulty link");
    if (!link_is_clean)
        ADVISE(cause,
               " First see whether `ping` loses packets without load: if so, mend the link.");
    else if (!bucket) /* the requests without load were small */
        ADVISE(cause, " A faulty link may lose only large packets: first try `ping -s 1400`.");
    for (int d = 0; d < DIRECTIONS; d++)
        if (direction_has(cause->direction, d))
            advise_shaping(evidence, cause, d);
    ADVISE(cause, " If a shaper is there already, lower its rate. Or ask whoever limits the rate "
                  "to queue what exceeds it.");
}

static void add_loss(const struct evidence *evidence, struct causes *causes, int direction,
                     enum loss_kind kind)
{
    double ms = 0;
    for (int d = 0; d < DIRECTIONS; d++)
        ms += direction_has(direction, d) ? evidence->by_direction[d].held_ms : 0;
    struct cause *cause = causes_add(causes, CAUSE_LOSS, STAGE_LOSS_RECOVERY, direction, ms);
    for (int d = 0; d < DIRECTIONS; d++)
        if (direction_has(direction, d))
            cite_loss(evidence, cause, d);
    if (kind == LOSS_WITHOUT_LOAD)
        ADVISE(cause,
               "Packets are lost%s even without load. Look for a faulty link, the nearest first: a "
               "weak radio signal or a bad cable, then the line, then a hop that other traffic "
               "fills. `mtr` shows from which hop on they are lost.",
               cause_direction_text(direction));
    else
        advise_policer(evidence, cause);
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
