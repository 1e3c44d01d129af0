#include "diagnose/evidence/reordering.h"

#include <math.h>

static double loaded_round_trip_ms(const struct evidence *evidence, enum direction direction)
{
    return fmax(evidence->phase->lanes[self_lane(direction)].stages_ms[STAGE_NETWORK],
                evidence->idle.round_trip_ms);
}

/*
 * The share of a download's packets that left a hole, where only the disorder was counted. A hole
 * stands for a round trip, so a packet is in order if none of the window before it left one.
 */
static double likely_hole_ratio(const struct evidence *evidence)
{
    const double *counts = evidence->flow.counts;
    double window_packets = loaded_round_trip_ms(evidence, DIRECTION_DOWN) /
                            packet_ms_at(evidence->phase->result.goodput_bps[DIRECTION_DOWN]) /
                            MAX(evidence->connections, 1);
    return 1 - pow(1 - fmin(counts[FLOW_DISORDERED] / counts[FLOW_RECEIVED_DATA], 1),
                   1 / fmax(window_packets, 1));
}

/* A hole costs a round trip if its packet is resent, and else as long as that was late. */
static double as_costly_loss_ratio(const struct flow_reordering *seen, double round_trip_ms)
{
    double waited = seen->late_ms / round_trip_ms;
    if (isnan(waited))
        waited = flow_reordering_is_resent(seen) ? 1 : REORDERING_WINDOW_SHARE;
    return seen->resent_ratio + (seen->ratio - seen->resent_ratio) * fmin(waited, 1);
}

/*
 * Waits behind holes divide by what made the holes. A congestion window shrinks only for what its
 * sender takes for lost, and on a full link it would shrink for something else in any case.
 */
static struct reordering_evidence weigh(const struct flow_reordering *seen, double lost,
                                        double round_trip_ms)
{
    double costly = as_costly_loss_ratio(seen, round_trip_ms);
    return (struct reordering_evidence){
        .seen = *seen,
        .recovery_share = costly > 0 ? costly / (costly + lost) : 0,
        .window_share =
            seen->resent_ratio / (seen->resent_ratio + fmax(lost, REORDERING_NOTABLE_SHARE)),
    };
}

void reordering_find(struct evidence *evidence)
{
    struct flow_reordering seen[DIRECTIONS];
    double lost[DIRECTIONS], sure_ratio = NAN;
    for (int d = 0; d < DIRECTIONS; d++) {
        seen[d] = flow_reordering(&evidence->flow, d);
        lost[d] = evidence->by_direction[d].loss_ratio;
        if (isnan(lost[d]) && d == DIRECTION_DOWN)
            lost[d] = at_least(likely_hole_ratio(evidence) - seen[d].ratio, 0);
        if (!isnan(lost[d]) && flow_reordering_stands_out(&seen[d], lost[d]))
            sure_ratio = fmin(sure_ratio, seen[d].ratio);
    }
    /* Where one direction is sure, about as much in the other is believed whatever it loses. */
    for (int d = 0; d < DIRECTIONS; d++)
        if (!isnan(lost[d]) && LIKE_REORDERING_FACTOR * seen[d].ratio >= sure_ratio)
            evidence->by_direction[d].reordering =
                weigh(&seen[d], lost[d], loaded_round_trip_ms(evidence, d));
}

double reordering_surely_lost(const struct evidence *evidence, enum direction direction)
{
    const struct after_load_record *after_load = &evidence->run->after_load;
    double late =
        evidence->by_direction[direction].reordering.seen.ratio * after_load->packets[direction];
    return at_least(after_load->lost[direction] - round(UNPROVEN_LATE_SHARE * late), 0);
}

void reordering_claim(struct direction_evidence *dir, double *recovery_ms)
{
    struct reordering_evidence *reordering = &dir->reordering;
    reordering->recovery_ms = reordering->recovery_share * *recovery_ms;
    reordering->window_ms = reordering->window_share * (dir->held_ms - *recovery_ms);
    dir->held_ms -= reordering->recovery_ms + reordering->window_ms;
    *recovery_ms -= reordering->recovery_ms;
}

static double cost_ms(const struct reordering_evidence *reordering)
{
    return reordering->recovery_ms + reordering->window_ms;
}

/*
 * Needless resends hold one connection back, even where the test's many hardly wait. No sender
 * waits longer than a round trip for a packet, and a lone one has no queue to lengthen that.
 */
static bool does_harm(const struct evidence *evidence, enum direction direction)
{
    const struct reordering_evidence *reordering = &evidence->by_direction[direction].reordering;
    return cost_ms(reordering) > evidence->harmless_ms ||
           flow_reordering_is_resent(&reordering->seen) ||
           reordering->seen.late_ms > fmax(evidence->idle.round_trip_ms, HARMLESS_MS);
}

bool reordering_does_harm(const struct evidence *evidence)
{
    return does_harm(evidence, DIRECTION_DOWN) || does_harm(evidence, DIRECTION_UP);
}
