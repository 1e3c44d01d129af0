#include "report/devices.h"

#include <math.h>

#include "diagnose/queue.h"

#define MOST_QDISCS 4096

static const char *const roles[] = {
    [ROLE_ROUTE] = "route",     [ROLE_LOWER] = "lower",       [ROLE_REDIRECT] = "redirect",
    [ROLE_INGRESS] = "ingress", [ROLE_POSSIBLE] = "possible", NULL,
};

json_t *devices_of_route(const struct route *route)
{
    json_t *list = json_array();
    for (const struct device *device = route->devices; device < route->devices + route->count;
         device++)
        list = value_append(
            list,
            json_pack(
                "{s:o, s:o, s:s, s:o, s:b, s:s?, s:b, s:o}", "name", value_text(device->name),
                "kind", value_text(device->kind), "role", roles[device->role], "above",
                value_text(device->above == NO_POSITION ? "" : route->devices[device->above].name),
                "lowest", device->lowest, "hidden_reason", device->hidden, "wireless",
                device->wireless, "transmit_timestamps",
                device->stamping ? json_boolean(device->stamping == STAMPING_YES) : json_null()));
    return list;
}

/* As tc writes it. */
static json_t *handle(uint32_t number)
{
    return number == UINT32_MAX ? json_string("root")
           : number & 0xffff    ? json_sprintf("%x:%x", number >> 16, number & 0xffff)
                                : json_sprintf("%x:", number >> 16);
}

static json_t *backlog(const struct backlog_summary *summary)
{
    return !summary->readings
               ? json_null()
               : json_pack("{s:I, s:o, s:I}", "readings", (json_int_t)summary->readings, "mean",
                           value_whole(backlog_mean_bytes(summary)), "max",
                           (json_int_t)summary->most_bytes);
}

static json_t *qdisc_object(struct queue queue)
{
    const struct qdisc *qdisc = queue.qdisc;
    return json_pack("{s:o, s:o, s:o, s:o, s:b, s:b, s:o, s:I, s:I, s:o, s:o}", "device",
                     value_text(queue_device(queue)->name), "kind", value_text(qdisc->kind),
                     "handle", handle(qdisc->handle), "parent", handle(qdisc->parent), "leaf",
                     qdisc->leaf, "built_in", queue_is_built_in(queue), "backlog_bytes",
                     backlog(&qdisc->backlog), "drops",
                     (json_int_t)(qdisc->now.drops - qdisc->first.drops), "sent_bytes",
                     (json_int_t)(qdisc->now.sent_bytes - qdisc->first.sent_bytes), "above",
                     value_whole(qdisc->above == NO_POSITION ? NAN : (double)qdisc->above),
                     "rate_bps", value_whole(qdisc->rate_bps > 0 ? qdisc->rate_bps : NAN));
}

static json_t *with_ingress_waits(json_t *object, const struct phase_record *phase)
{
    for (int lane = 0; lane < LANE_COUNT; lane++) {
        json_t *means = json_object_get(json_object_get(object, "breakdown"), lane_names[lane]);
        if (json_is_object(means) &&
            json_object_set_new(means, "ingress_ms", value_real(phase->lanes[lane].ingress_ms))) {
            json_decref(object);
            return NULL;
        }
    }
    return object;
}

json_t *devices_with_queues(json_t *object, const struct route *route,
                            const struct phase_record *phase)
{
    json_t *list = phase->qdiscs.now_ns ? json_array() : json_null();
    VEC_FOR_EACH (qdisc, &phase->qdiscs.list)
        list = value_append(list, qdisc_object((struct queue){route, &phase->qdiscs, qdisc}));
    object = with_ingress_waits(object, phase);
    object = value_with(object, "qdisc", value_text(phase->qdisc));
    object = value_with(object, "qdisc_leaf", value_text(phase->qdisc_leaf));
    object = value_with(object, "qdisc_device", value_text(phase->qdisc_device));
    object = value_with(object, "qdiscs", list);
    object = value_with(object, "qdiscs_read_s",
                        value_real(phase->qdiscs.now_ns
                                       ? ns_to_s(phase->qdiscs.now_ns - phase->qdiscs.first_ns)
                                       : NAN));
    object = value_with(object, "wireless_backlog_bytes", backlog(&phase->qdiscs.wireless));
    return value_with(object, "unstamped",
                      json_pack("{s:I, s:I}", "probes", (json_int_t)phase->unstamped,
                                "queues_empty", (json_int_t)phase->unstamped_empty));
}

static int position_of(const struct route *route, const char *name)
{
    for (int i = 0; i < route->count; i++)
        if (strcmp(route->devices[i].name, name) == 0)
            return i;
    return NO_POSITION;
}

void devices_restore_route(const json_t *path, struct route *route)
{
    const json_t *item;
    FOR_EACH_ITEM (item, value_at(path, "devices")) {
        if (route->count == ROUTE_MAX_DEVICES)
            break;
        struct device device = {
            .role = choice_at(item, "role", roles, ROLE_POSSIBLE),
            .above = position_of(route, text_at(item, "above")),
            .lowest = json_is_true(value_at(item, "lowest")),
            .hidden = json_string_value(value_at(item, "hidden_reason")),
            .wireless = json_is_true(value_at(item, "wireless")),
        };
        TEXT_COPY(device.name, text_at(item, "name"));
        TEXT_COPY(device.kind, text_at(item, "kind"));
        route->devices[route->count++] = device;
    }
    if (route->count || !value_at(path, "interface"))
        return;
    route->devices[route->count++] = (struct device){
        .above = NO_POSITION, .lowest = true, .wireless = json_is_true(value_at(path, "wireless"))};
    TEXT_COPY(route->devices[0].name, text_at(path, "interface"));
}

static uint32_t handle_at(const json_t *object, const char *key)
{
    char *rest;
    uint32_t major = (uint16_t)strtoul(text_at(object, key), &rest, 16);
    return *rest == ':' ? major << 16 | (uint16_t)strtoul(rest + 1, NULL, 16) : UINT32_MAX;
}

static struct backlog_summary backlog_at(const json_t *object, const char *key)
{
    const json_t *summary = value_at(object, key);
    uint32_t readings = count_at(summary, "readings");
    return (struct backlog_summary){readings, count_at(summary, "max"),
                                    (uint64_t)readings * count_at(summary, "mean")};
}

/* Whether it names a device, and parents that lead to a root. */
static bool is_rooted(const struct qdiscs *all, const struct qdisc *qdisc)
{
    for (size_t steps = 0; qdisc->device != NO_POSITION && steps < all->list.len; steps++) {
        if (qdisc->above == NO_POSITION)
            return true;
        if ((size_t)qdisc->above >= all->list.len)
            return false;
        qdisc = &all->list.items[qdisc->above];
    }
    return false;
}

bool devices_restore_queues(const json_t *object, const struct route *route,
                            struct phase_record *phase)
{
    struct qdiscs *all = &phase->qdiscs;
    const json_t *item;
    phase->unstamped = count_at(object, "unstamped.probes");
    phase->unstamped_empty = count_at(object, "unstamped.queues_empty");
    all->wireless = backlog_at(object, "wireless_backlog_bytes");
    if (!(number_at(object, "qdiscs_read_s") < INT32_MAX &&
          number_at(object, "qdiscs_read_s") >= 0))
        return true;
    all->now_ns = (int64_t)(number_at(object, "qdiscs_read_s") * 1e9);
    FOR_EACH_ITEM (item, value_at(object, "qdiscs")) {
        struct qdisc qdisc = {
            .device = position_of(route, text_at(item, "device")),
            .above = value_at(item, "above") ? (int)count_at(item, "above") : NO_POSITION,
            .handle = handle_at(item, "handle"),
            .parent = handle_at(item, "parent"),
            .leaf = true,
            .rate_bps = fmax(number_at(item, "rate_bps"), 0),
            .now = {.drops = count_at(item, "drops"),
                    .sent_bytes = (uint64_t)fmin(fmax(number_at(item, "sent_bytes"), 0), 1e18)},
            .backlog = backlog_at(item, "backlog_bytes"),
        };
        TEXT_COPY(qdisc.kind, text_at(item, "kind"));
        if (item_index < MOST_QDISCS && !VEC_PUSH(&all->list, qdisc))
            return false;
    }
    VEC_FOR_EACH (qdisc, &all->list) {
        if (!is_rooted(all, qdisc))
            all->list.len = 0;
        else if (qdisc->above != NO_POSITION)
            all->list.items[qdisc->above].leaf = false;
    }
    return true;
}
