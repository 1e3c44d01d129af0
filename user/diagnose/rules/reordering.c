#include "diagnose/rules/reordering.h"

#include <math.h>

#include "diagnose/evidence/reordering.h"

/* A packet is seen to be late only if a later one of its own connection passed it. */
static void cite_direction(struct cause *cause, const struct flow_reordering *seen,
                           enum direction direction)
{
    CITE(cause, "At least %s of the packets%s arrive after later ones",
         units_share(seen->ratio).text, cause_direction_text(direction));
    if (!isnan(seen->late_ms))
        CITE(cause, ", about %s late", units_ms(seen->late_ms).text);
    if (seen->resent_ratio >= REORDERING_NOTABLE_SHARE)
        CITE(cause, "; the sender takes %s for lost, and resends them",
             units_share(seen->resent_ratio).text);
    CITE(cause, ". ");
}

static void advise(const struct evidence *evidence, struct cause *cause)
{
    const struct device *radio = route_wireless(&evidence->run->path.route);
    ADVISE(cause,
           "Packets%s are delivered out of order. Look for what spreads one connection over "
           "several links: per-packet load balancing, a round-robin bond, or a bonded or "
           "multi-link line or VPN. Have it balance by flow, or restore the order. Otherwise a "
           "radio or DSL link may be passing its retries on late.",
           cause_direction_text(cause->direction));
    if (radio)
        ADVISE(cause, " %s is wireless: repeat over a cable to rule that out.", radio->name);
    ADVISE(cause, " If the link is not yours, give these figures to its provider. These packets "
                  "are not lost, and a shaper will not put them in order.");
}

void rule_reordering(const struct evidence *evidence, struct causes *causes)
{
    if (!reordering_does_harm(evidence))
        return;
    bool down = evidence->by_direction[DIRECTION_DOWN].reordering.seen.ratio > 0,
         up = evidence->by_direction[DIRECTION_UP].reordering.seen.ratio > 0;
    int direction = !up ? DIRECTION_DOWN : down ? DIRECTION_BOTH : DIRECTION_UP;
    double recovery_ms = 0, window_ms = 0;
    for (int d = 0; d < DIRECTIONS; d++) {
        if (!direction_has(direction, d))
            continue;
        recovery_ms += evidence->by_direction[d].reordering.recovery_ms;
        window_ms += evidence->by_direction[d].reordering.window_ms;
    }
    enum stage stage = recovery_ms >= window_ms    ? STAGE_LOSS_RECOVERY
                       : direction == DIRECTION_UP ? STAGE_SEND_BUFFER
                                                   : STAGE_SERVER;
    struct cause *cause =
        causes_add(causes, CAUSE_REORDERING, stage, direction, recovery_ms + window_ms);
    for (int d = 0; d < DIRECTIONS; d++)
        if (direction_has(direction, d))
            cite_direction(cause, &evidence->by_direction[d].reordering.seen, d);
    CITE(cause, "Requests wait %s for late packets, and %s for the congestion window.",
         units_ms(recovery_ms).text, units_ms(window_ms).text);
    advise(evidence, cause);
}
