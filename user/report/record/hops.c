#include "report/record/hops.h"

#include <math.h>

#include "base/text.h"
#include "report/record/codecs.h"

#define OWNER struct hop_sample

static const struct field sample_fields[] = {
    {"t_s", &ROUGH_INSTANT, .member = OF(at_ns)},
    {"ms", &TIME, .member = OF(ms)},
};

static const struct table sample_table = TABLE(sample_fields, NULL);

#undef OWNER
#define OWNER struct hop

static void settle_hop(void *owner, UNUSED const struct scope *scope)
{
    struct hop *hop = owner;
    int count = hop->sample_count;
    hop->sample_count = 0;
    for (int i = 0; i < count; i++)
        if (hop->samples[i].at_ns && !isnan(hop->samples[i].ms))
            hop->samples[hop->sample_count++] = hop->samples[i];
    if (!*hop->address)
        *hop = hop_silent();
}

static const struct field hop_fields[] = {
    {"address", &TEXT, .member = OF(address)},
    {"target", &BOOLEAN, .member = OF(target)},
    {"idle_ms", &TIME, .member = OF(idle_ms)},
    {"several_addresses", &BOOLEAN, .member = OF(several_addresses)},
    {"ect1_mark", &CHOICE, OF(ect1_mark), .choices = NAMES(ecn_mark_names, ECN_MARKS),
     .otherwise = MARK_UNSEEN},
    {"samples", &ARRAY, OF(samples), .table = &sample_table, .count = OF(sample_count)},
};

static const struct table hop_table = TABLE(hop_fields, settle_hop);

static json_t *with_hop(json_t *list, const struct hop *hop, int ttl, const struct scope *scope)
{
    return value_append(
        list, value_with(table_write(&hop_table, hop, scope), "ttl", value_whole(ttl ?: NAN)));
}

WRITER(write_hops)
{
    const struct hops *hops = member;
    if (!hops->count)
        return json_null();
    json_t *list = json_array();
    for (int ttl = 1; ttl <= hops->count; ttl++)
        list = with_hop(list, &hops->list[ttl - 1], ttl, scope);
    if (hops_reach_target(hops))
        return list;
    struct hop target = hop_silent();
    TEXT_COPY(target.address, hops->target);
    target.target = true;
    target.idle_ms = scope->run->idle_min_ms;
    return with_hop(list, &target, 0, scope);
}

READER(read_hops)
{
    struct hops *hops = member;
    const json_t *object;
    FOR_EACH_ITEM (object, value) {
        TEXT_COPY(hops->target, text_at(object, "address"));
        if (hops->count == HOPS_MOST || hops_reach_target(hops) || !value_at(object, "ttl"))
            break;
        if (!table_read(&hop_table, &hops->list[hops->count++], object, scope))
            return false;
    }
    return true;
}

const struct codec HOPS = {write_hops, read_hops};
