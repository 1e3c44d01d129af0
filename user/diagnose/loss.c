#include "diagnose/loss.h"

#include <math.h>

const struct loss_info loss_info[LOSS_KINDS] = {
    [LOSS_NONE] = {"none", ""},
    [LOSS_WITHOUT_LOAD] = {"without_load", "also without load"},
    [LOSS_WITHOUT_QUEUE] = {"without_queue", "with no queue"},
    [LOSS_OVERFLOW] = {"overflow", "a deep queue overflows"},
    [LOSS_LOCAL] = {"local", "in this machine's qdisc"},
    [LOSS_OUTAGE] = {"outage", "with an outage"},
    [LOSS_OWN] = {"own", "the test's own"},
    [LOSS_PROBABLY_OWN] = {"probably_own", "probably the test's own"},
    [LOSS_POLICER_OR_BUFFER] = {"policer_or_buffer", "a policer or a small buffer"},
};

enum loss_kind loss_classify(const struct loss_signs *signs)
{
    bool counted = !isnan(signs->ratio);
    if (signs->after_load_lost >= FAULTY_LINK_LOSSES && !(signs->ratio < LOSS_NOTABLE_SHARE))
        return LOSS_WITHOUT_LOAD;
    if (counted ? signs->ratio < LOSS_NOTABLE_SHARE : !signs->costly)
        return LOSS_NONE;
    if (signs->outage)
        return LOSS_OUTAGE;
    if (signs->dropped_here)
        return LOSS_LOCAL;
    if (signs->deep_queue)
        return LOSS_OVERFLOW;
    if (signs->no_queue && signs->loaded && signs->heavy)
        return LOSS_WITHOUT_QUEUE;
    if (signs->no_queue && signs->after_load_lost > 0)
        return LOSS_WITHOUT_LOAD;
    if (signs->maybe_no_queue && signs->loaded && signs->heavy)
        return LOSS_POLICER_OR_BUFFER;
    return signs->after_load_packets >= CLEAN_LINK_PACKETS && signs->after_load_lost == 0
               ? LOSS_OWN
               : LOSS_PROBABLY_OWN;
}

bool loss_is_notable(const struct flow_reading *span)
{
    double down = flow_loss_ratio(span, DIRECTION_DOWN);
    return flow_loss_ratio(span, DIRECTION_UP) >= LOSS_NOTABLE_SHARE ||
           down >= LOSS_NOTABLE_SHARE ||
           (isnan(down) &&
            span->counts[FLOW_DISORDERED] > DISORDER_NOTABLE_SHARE * span->counts[FLOW_RECEIVED]);
}
