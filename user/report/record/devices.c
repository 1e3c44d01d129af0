#include "report/record/devices.h"

#include <math.h>

#include "diagnose/queue.h"
#include "report/record/codecs.h"

#define MOST_QDISCS 4096

#define OWNER struct device

static const char *const roles[] = {
    [ROLE_ROUTE] = "route",     [ROLE_LOWER] = "lower",       [ROLE_REDIRECT] = "redirect",
    [ROLE_INGRESS] = "ingress", [ROLE_POSSIBLE] = "possible",
};

WRITER(write_device)
{
    int position = *(const int *)member;
    return value_text(position == NO_POSITION ? "" : scope->run->path.route.devices[position].name);
}

READER(read_device)
{
    const struct route *route = &scope->run->path.route;
    int position = route->count - 1;
    while (position > NO_POSITION && strcmp(route->devices[position].name, text_at(value, "")) != 0)
        position--;
    *(int *)member = position;
    return true;
}

/* A position in the route, by the device's name. */
static const struct codec DEVICE = {write_device, read_device};

DERIVED(STAMPING, enum stamping, stamping)
{
    return *stamping ? json_boolean(*stamping == STAMPING_YES) : json_null();
}

static const struct field device_fields[] = {
    {"name", &TEXT, .member = OF(name)},
    {"kind", &TEXT, .member = OF(kind)},
    {"role", &CHOICE, OF(role), .choices = NAMES(roles, ARRAY_LEN(roles)),
     .otherwise = ROLE_POSSIBLE},
    {"above", &DEVICE, .member = OF(above)},
    {"lowest", &BOOLEAN, .member = OF(lowest)},
    {"hidden_reason", &TEXT_POINTER, .member = OF(hidden)},
    {"wireless", &BOOLEAN, .member = OF(wireless)},
    {"transmit_timestamps", &STAMPING, .member = OF(stamping)},
};

const struct table device_table = TABLE(device_fields, NULL);

#undef OWNER
#define OWNER struct tunnel_queues

static const struct field tunnel_fields[] = {
    {"device_ms", &REAL, .member = OF(device_ms)},
    {"device_drops", &ROUNDED, .member = OF(drops)},
    {"unsent_ms", &REAL, .member = OF(unsent_ms)},
    {"unread_ms", &REAL, .member = OF(unread_ms)},
    {"rtt_rise_ms", &REAL, .member = OF(rtt_rise_ms)},
    {"lower_device", &DEVICE, .member = OF(lower)},
    {"lower_ms", &REAL, .member = OF(lower_ms)},
    {"sent_bps", &ROUNDED, .member = OF(sent_bps)},
};

const struct table tunnel_table = TABLE(tunnel_fields, NULL);

#undef OWNER
#define OWNER struct qdisc

/* As tc writes it. */
WRITER(write_handle)
{
    uint32_t number = *(const uint32_t *)member;
    return number == UINT32_MAX ? json_string("root")
           : number & 0xffff    ? json_sprintf("%x:%x", number >> 16, number & 0xffff)
                                : json_sprintf("%x:", number >> 16);
}

READER(read_handle)
{
    char *rest;
    uint32_t major = (uint16_t)strtoul(text_at(value, ""), &rest, 16);
    *(uint32_t *)member =
        *rest == ':' ? major << 16 | (uint16_t)strtoul(rest + 1, NULL, 16) : UINT32_MAX;
    return true;
}

WRITER(write_position)
{
    int position = *(const int *)member;
    return position == NO_POSITION ? json_null() : json_integer(position);
}

READER(read_position)
{
    *(int *)member = value ? (int)count_at(value, "") : NO_POSITION;
    return true;
}

WRITER(write_backlog)
{
    const struct backlog_summary *summary = member;
    return !summary->readings
               ? json_null()
               : json_pack("{s:I, s:o, s:I}", "readings", (json_int_t)summary->readings, "mean",
                           value_whole(backlog_mean_bytes(summary)), "max",
                           (json_int_t)summary->most_bytes);
}

READER(read_backlog)
{
    uint32_t readings = count_at(value, "readings");
    *(struct backlog_summary *)member = (struct backlog_summary){
        readings, count_at(value, "max"), (uint64_t)readings * count_at(value, "mean")};
    return true;
}

/* A count of `now`, less the same of `first`, which is restored as 0. */
WRITER(write_increase)
{
    const char *first = (const char *)member - offsetof(OWNER, now) + offsetof(OWNER, first);
    size_t size = field->member.size;
    uint64_t increase = member_load(member, size) - member_load(first, size);
    return json_integer((json_int_t)(size == sizeof(uint32_t) ? (uint32_t)increase : increase));
}

READER(read_increase)
{
    return INTEGER.read(member, value, field, scope);
}

static const struct codec HANDLE = {write_handle, read_handle},
                          POSITION = {write_position, read_position},
                          INCREASE = {write_increase, read_increase};
const struct codec BACKLOG = {write_backlog, read_backlog};

DERIVED(BUILT_IN, struct qdisc, qdisc)
{
    return json_boolean(
        queue_is_built_in((struct queue){&scope->run->path.route, &scope->phase->qdiscs, qdisc}));
}

static void settle_qdisc(void *owner, UNUSED const struct scope *scope)
{
    struct qdisc *qdisc = owner;
    qdisc->rate_bps = fmax(qdisc->rate_bps, 0);
    qdisc->leaf = true; /* until one is found under it */
}

static const struct field qdisc_fields[] = {
    {"device", &DEVICE, .member = OF(device)},
    {"kind", &TEXT, .member = OF(kind)},
    {"handle", &HANDLE, .member = OF(handle)},
    {"parent", &HANDLE, .member = OF(parent)},
    {"leaf", &BOOLEAN, .member = OF(leaf)},
    {"built_in", &BUILT_IN, .member = WHOLE},
    {"backlog_bytes", &BACKLOG, .member = OF(backlog)},
    {"drops", &INCREASE, .member = OF(now.drops)},
    {"sent_bytes", &INCREASE, .member = OF(now.sent_bytes)},
    {"above", &POSITION, .member = OF(above)},
    {"rate_bps", &ROUNDED, OF(rate_bps), .zero_is_null = true},
};

static const struct table qdisc_table = TABLE(qdisc_fields, settle_qdisc);
static const struct field qdisc_list = {.table = &qdisc_table};

WRITER(write_qdiscs)
{
    const struct qdiscs *all = member;
    return all->now_ns ? LIST.write(&all->list, &qdisc_list, scope) : json_null();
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

READER(read_qdiscs)
{
    struct qdiscs *all = member;
    if (!LIST.read(&all->list, value, &qdisc_list, scope))
        return false;
    all->list.len = MIN(all->list.len, MOST_QDISCS);
    VEC_FOR_EACH (qdisc, &all->list) {
        if (!is_rooted(all, qdisc))
            all->list.len = 0;
        else if (qdisc->above != NO_POSITION)
            all->list.items[qdisc->above].leaf = false;
    }
    return true;
}

WRITER(write_reading_time)
{
    const struct qdiscs *all = member;
    return value_real(all->now_ns ? ns_to_s(all->now_ns - all->first_ns) : NAN);
}

READER(read_reading_time)
{
    struct qdiscs *all = member;
    all->first_ns = value ? scope->run->start_ns : 0;
    return INSTANT.read(&all->now_ns, value, field, scope);
}

const struct codec QDISCS = {write_qdiscs, read_qdiscs},
                   READING_TIME = {write_reading_time, read_reading_time};
