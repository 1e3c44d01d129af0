#include "report/hops.h"

#include <math.h>

json_t *hops_range_object(const struct hops *hops, struct hop_range hop_range)
{
    bool answers = hop_range.to <= hops->count;
    return json_pack("{s:o, s:o, s:i, s:o}", "ttl", value_whole(answers ? hop_range.to : NAN),
                     "address",
                     value_text(answers ? hops->list[hop_range.to - 1].address : hops->target),
                     "after_ttl", hop_range.after, "after_address",
                     value_text(hop_range.after ? hops->list[hop_range.after - 1].address : ""));
}

json_t *hops_enter_bleaching(json_t *object, const struct hops *hops)
{
    struct hop_range bleached = hops_bleaching(hops);
    const char *unseen = hops->mark_reason ?: "No hop quoted an ECT(1) packet.";
    const char *unbleached =
        bleached.after ? "ECT(1) reached the last hop that quoted it." : unseen;
    object = value_with(object, "bleached_at",
                        bleached.to ? hops_range_object(hops, bleached) : json_null());
    return value_with(object, "bleached_reason", value_text(bleached.to ? "" : unbleached));
}

/* Of a finding on two links, `second` chooses the other. */
static json_t *bottleneck(const struct phase_record *phase, const struct cause *cause, bool second)
{
    if (!cause || !cause->hop_range.to)
        return json_null();
    bool has_direction = cause->direction != NO_DIRECTION && !cause->second.to;
    json_t *object = hops_range_object(&phase->hops, second ? cause->second : cause->hop_range);
    object = value_with(object, "radio", json_boolean(cause->radio));
    object = value_with(object, "direction",
                        value_text(has_direction ? direction_names[cause->direction] : ""));
    return value_with(object, "ms",
                      value_real(second ? cause->second_ms : cause->queue_ms - cause->second_ms));
}

bool hops_enter_findings(json_t *object, const struct phase_record *phase,
                         const struct phase_diagnosis *diagnosis)
{
    const struct cause *queues[DIRECTIONS] = {0};
    for (size_t i = 0, found = 0; i < diagnosis->causes.count && found < DIRECTIONS; i++)
        if (diagnosis->causes.items[i].kind == CAUSE_BUFFERBLOAT)
            queues[found++] = &diagnosis->causes.items[i];
    for (int ttl = 1; phase->hops.count && ttl <= diagnosis->hop_delays.target; ttl++) {
        json_t *hop = json_array_get(json_object_get(object, "hops"), (size_t)ttl - 1);
        if (json_is_object(hop) &&
            json_object_update_new(hop, json_pack("{s:o, s:b}", "loaded_ms",
                                                  value_real(diagnosis->hop_delays.loaded_ms[ttl]),
                                                  "slow", diagnosis->hop_delays.slow[ttl])))
            return false;
    }
    bool pair = queues[0] && queues[0]->second.to;
    const char *reason = queues[0]                  ? queues[0]->unplaced ?: ""
                         : diagnosis->verdict.known ? "The network has no deep queue."
                                                    : "There is no verdict.";
    return json_object_update_new(object,
                                  json_pack("{s:o, s:o, s:o}", "bottleneck",
                                            bottleneck(phase, queues[0], false), "other_bottleneck",
                                            bottleneck(phase, queues[!pair], pair),
                                            "bottleneck_reason", value_text(reason))) == 0;
}
