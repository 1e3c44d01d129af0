#include "diagnose/loss.h"

#include <math.h>

#define LOSS_NOTABLE 0.003
/* A lost packet puts the rest of its window out of order. */
#define DISORDER_NOTABLE 0.02
/* With none of so many lost, the link loses under 3%, 19 times in 20. */
#define CALM_PACKETS_TO_CLEAR 100

const struct loss_info loss_info[LOSS_KINDS] = {
    [LOSS_NONE] = {"none", ""},
    [LOSS_WITHOUT_LOAD] = {"without_load", "also without load"},
    [LOSS_WITHOUT_QUEUE] = {"without_queue", "with no queue"},
    [LOSS_OVERFLOW] = {"overflow", "a deep queue overflows"},
    [LOSS_LOCAL] = {"local", "in this machine's qdisc"},
    [LOSS_OUTAGE] = {"outage", "with an outage"},
    [LOSS_OWN] = {"own", "the test's own"},
    [LOSS_PROBABLY_OWN] = {"probably_own", "probably the test's own"},
};

enum loss_kind loss_classify(const struct loss_signs *signs)
{
    bool counted = !isnan(signs->ratio);
    /* One loss may be the last of the load's doing. */
    if (signs->calm_lost >= 2 && !(signs->ratio < LOSS_NOTABLE))
        return LOSS_WITHOUT_LOAD;
    if (counted ? signs->ratio < LOSS_NOTABLE : !signs->costly)
        return LOSS_NONE;
    if (signs->outage)
        return LOSS_OUTAGE;
    if (signs->dropped_here)
        return LOSS_LOCAL;
    if (signs->deep_queue)
        return LOSS_OVERFLOW;
    if (signs->no_queue && signs->loaded && signs->heavy)
        return LOSS_WITHOUT_QUEUE;
    if (signs->no_queue && signs->calm_lost > 0)
        return LOSS_WITHOUT_LOAD;
    return signs->calm_packets >= CALM_PACKETS_TO_CLEAR && signs->calm_lost == 0
               ? LOSS_OWN
               : LOSS_PROBABLY_OWN;
}

bool loss_is_notable(const struct flow_reading *stretch)
{
    double down = flow_loss_ratio(stretch, DIRECTION_DOWN);
    return flow_loss_ratio(stretch, DIRECTION_UP) >= LOSS_NOTABLE || down >= LOSS_NOTABLE ||
           (isnan(down) &&
            stretch->counts[FLOW_DISORDERED] > DISORDER_NOTABLE * stretch->counts[FLOW_RECEIVED]);
}
