#include "report/hops.h"

#include <math.h>

static json_t *hop_object(const struct run_record *run, const struct hop *hop, int ttl)
{
    json_t *samples = json_array();
    for (int i = 0; i < hop->sample_count; i++)
        samples = value_append(samples,
                               json_pack("{s:o, s:o}", "t_s",
                                         value_real(ns_to_s(hop->samples[i].at_ns - run->start_ns)),
                                         "ms", value_real(hop->samples[i].ms)));
    return json_pack(
        "{s:o, s:o, s:b, s:o, s:n, s:b, s:s?, s:o}", "ttl", value_whole(ttl ?: NAN), "address",
        value_text(hop->address), "target", hop->target, "idle_ms", value_real(hop->idle_ms),
        "loaded_ms", "several_addresses", hop->several_addresses, "ect1_mark",
        hop->ect1_mark == MARK_UNSEEN ? NULL : ecn_mark_names[hop->ect1_mark], "samples", samples);
}

static json_t *hop_list(const struct run_record *run, const struct hops *hops)
{
    if (!hops->count)
        return json_null();
    json_t *list = json_array();
    for (int ttl = 1; ttl <= hops->count; ttl++)
        list = value_append(list, hop_object(run, &hops->list[ttl - 1], ttl));
    if (hops_reach_target(hops))
        return list;
    struct hop target = hop_silent();
    TEXT_COPY(target.address, hops->target);
    target.target = true;
    target.idle_ms = run->idle_min_ms;
    return value_append(list, hop_object(run, &target, 0));
}

static json_t *stretch_object(const struct hops *hops, struct stretch stretch)
{
    bool answers = stretch.to <= hops->count;
    return json_pack("{s:o, s:o, s:i, s:o}", "ttl", value_whole(answers ? stretch.to : NAN),
                     "address",
                     value_text(answers ? hops->list[stretch.to - 1].address : hops->target),
                     "after_ttl", stretch.after, "after_address",
                     value_text(stretch.after ? hops->list[stretch.after - 1].address : ""));
}

json_t *hops_enter(json_t *object, const struct run_record *run, const struct phase_record *phase)
{
    const struct hops *hops = &phase->hops;
    struct stretch bleached = hops_bleaching(hops);
    const char *unseen = hops->mark_reason ?: "No hop quoted an ECT(1) packet.";
    const char *unbleached =
        bleached.after ? "ECT(1) reached the last hop that quoted it." : unseen;
    object = value_with(object, "hops", hop_list(run, hops));
    object = value_with(object, "hops_reason", value_text(hops->count ? "" : hops->reason ?: ""));
    object = value_with(object, "bleached_at",
                        bleached.to ? stretch_object(hops, bleached) : json_null());
    return value_with(object, "bleached_reason", value_text(bleached.to ? "" : unbleached));
}

/* Of a finding on two links, `second` chooses the other. */
static json_t *bottleneck(const struct phase_record *phase, const struct cause *cause, bool second)
{
    if (!cause || !cause->stretch.to)
        return json_null();
    bool has_way = cause->direction != NO_DIRECTION && !cause->second.to;
    json_t *object = stretch_object(&phase->hops, second ? cause->second : cause->stretch);
    object = value_with(object, "radio", json_boolean(cause->radio));
    object = value_with(object, "direction",
                        value_text(has_way ? direction_names[cause->direction] : ""));
    return value_with(object, "ms",
                      value_real(second ? cause->second_ms : cause->queue_ms - cause->second_ms));
}

bool hops_enter_findings(json_t *object, const struct phase_record *phase)
{
    const struct diagnosis *diagnosis = &phase->diagnosis;
    const struct cause *queues[DIRECTIONS] = {0};
    for (size_t i = 0, found = 0; i < diagnosis->causes.count && found < DIRECTIONS; i++)
        if (diagnosis->causes.items[i].kind == CAUSE_BUFFERBLOAT)
            queues[found++] = &diagnosis->causes.items[i];
    for (int ttl = 1; phase->hops.count && ttl <= diagnosis->climb.target; ttl++) {
        json_t *hop = json_array_get(json_object_get(object, "hops"), (size_t)ttl - 1);
        if (json_is_object(hop) &&
            json_object_update_new(hop, json_pack("{s:o, s:b}", "loaded_ms",
                                                  value_real(diagnosis->climb.loaded_ms[ttl]),
                                                  "slow", diagnosis->climb.slow[ttl])))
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

static struct hop hop_of(const json_t *object, int64_t start_ns)
{
    const json_t *sample;
    struct hop hop = hop_silent();
    TEXT_COPY(hop.address, text_at(object, "address"));
    text_make_printable(hop.address);
    if (!*hop.address)
        return hop;
    hop.target = json_is_true(value_at(object, "target"));
    hop.idle_ms = time_at(object, "idle_ms");
    FOR_EACH_ITEM (sample, value_at(object, "samples")) {
        double at_s = time_at(sample, "t_s"), ms = time_at(sample, "ms");
        if (!isnan(at_s + ms))
            hop_add_sample(&hop, (struct hop_sample){start_ns + llround(at_s * 1e9), ms});
    }
    return hop;
}

void hops_restore(const json_t *result, struct run_record *run)
{
    const json_t *object;
    for (size_t i = 0; i < run->phase_count; i++) {
        struct hops *hops = &run->phases[i].hops;
        FOR_EACH_ITEM (object, value_at(json_array_get(value_at(result, "phases"), i), "hops")) {
            TEXT_COPY(hops->target, text_at(object, "address"));
            if (hops->count == HOPS_MOST || hops_reach_target(hops) || !value_at(object, "ttl"))
                break;
            hops->list[hops->count++] = hop_of(object, run->start_ns);
        }
    }
}
