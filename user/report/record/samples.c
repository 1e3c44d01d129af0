#include "report/record/samples.h"

#include <math.h>

#include "report/record/codecs.h"

#define OWNER struct probe

DERIVED(PROBE_KIND, enum lane, lane)
{
    return json_string(*lane == LANE_FOREIGN ? "foreign" : "self");
}

static bool is_reported(const void *probe, UNUSED const struct scope *scope)
{
    return served_is_reported(((const struct probe *)probe)->served_ms);
}

static void settle_probe(void *owner, UNUSED const struct scope *scope)
{
    struct probe *probe = owner;
    probe->attributed[VIEW_MAIN] &= !isnan(probe->http_ms);
    probe->most_loss_ms = fmax(probe->most_loss_ms, 0);
}

static const struct field probe_fields[] = {
    {"kind", &PROBE_KIND, .member = OF(lane)},
    {"socket", &INTEGER, .member = OF(socket)},
    {"start_s", &INSTANT, .member = OF(start_ns)},
    {"end_s", &INSTANT, .member = OF(end_ns)},
    {"outcome", &CHOICE, OF(outcome), .choices = NAMES(probe_outcome_names, PROBE_SKIPPED + 1),
     .otherwise = PROBE_SKIPPED},
    {"tcp_ms", &TIME, .member = OF(tcp_ms)},
    {"tls_ms", &TIME, .member = OF(tls_ms)},
    {"http_ms", &TIME, .member = OF(http_ms)},
    {"stages_ms", &TIME, OF(stages_ms[VIEW_MAIN]), KEYS(stage_info, STAGE_COUNT),
     .flag = OF(attributed[VIEW_MAIN])},
    {"lane", &CHOICE, OF(lane), .choices = NAMES(lane_names, LANE_COUNT),
     .otherwise = LANE_FOREIGN},
    {"timestamps_stages_ms", &TIME, OF(stages_ms[VIEW_CHECK]), KEYS(stage_info, STAGE_COUNT),
     .flag = OF(attributed[VIEW_CHECK]), .optional = true},
    {"server_queue_ms", &TIME, OF(server_queue_ms), .optional = true},
    {"server_unread_ms", &TIME, OF(server_unread_ms), .optional = true},
    {"server_shared", &BOOLEAN, OF(server_shared), .optional = true},
    {"server_parts_ms", &TIME, OF(served_ms), NAMES(served_part_keys, SERVED_PARTS),
     .known = is_reported, .optional = true},
    {"ahead_bytes", &PLAIN, OF(ahead[DIRECTION_UP].bytes), .optional = true},
    {"allowed_bytes", &ROUNDED, OF(ahead[DIRECTION_UP].allowed_bytes), .optional = true},
    {"server_ahead_bytes", &PLAIN, OF(ahead[DIRECTION_DOWN].bytes), .optional = true},
    {"server_allowed_bytes", &ROUNDED, OF(ahead[DIRECTION_DOWN].allowed_bytes), .optional = true},
    {"peer_window_ratio", &PLAIN, OF(window_share), .optional = true},
    {"ingress_ms", &TIME, OF(ingress_ms), .optional = true},
    {"", &OFFSET, OF(one_way_ms), NAMES(flow_one_way_keys, DIRECTIONS), .optional = true},
    {"most_loss_ms", &TIME, OF(most_loss_ms), .flag = OF(lossy), .optional = true},
    {"overtaken", &BOOLEAN, OF(overtaken), .optional = true},
};

const struct table probe_table = TABLE(probe_fields, settle_probe);

#undef OWNER
#define OWNER struct rpm_interval

WRITER(write_rates)
{
    const double *bps = member;
    json_t *object = json_object();
    for (int d = 0; d < DIRECTIONS; d++)
        object = value_with(
            object, direction_names[d],
            value_whole(direction_has(scope->phase->algorithm.direction, d) ? bps[d] : NAN));
    return object;
}

READER(read_rates)
{
    for (int d = 0; d < DIRECTIONS; d++)
        ((double *)member)[d] = number_at(value, direction_names[d]);
    return true;
}

const struct codec RATES = {write_rates, read_rates};

WRITER(write_stable)
{
    return json_boolean(*(const enum confidence *)member == CONFIDENCE_HIGH);
}

READER(read_stable)
{
    *(enum confidence *)member = json_is_true(value) ? CONFIDENCE_HIGH : CONFIDENCE_LOW;
    return true;
}

static const struct codec STABLE = {write_stable, read_stable};

/* What was not loaded carried nothing. */
static void settle_interval(void *owner, UNUSED const struct scope *scope)
{
    struct rpm_interval *interval = owner;
    for (int d = 0; d < DIRECTIONS; d++)
        interval->goodput_bps[d] = fmax(interval->goodput_bps[d], 0);
}

static const struct field interval_fields[] = {
    {"end_s", &INSTANT, .member = OF(end_ns)},
    {"connections", &INTEGER, .member = OF(connections)},
    {"goodput_bps", &RATES, .member = OF(goodput_bps)},
    {"moving_average_bps", &RATES, .member = OF(average_bps)},
    {"rpm", &REAL, .member = OF(rpm)},
    {"goodput_stable", &STABLE, .member = OF(goodput)},
    {"responsiveness_stable", &STABLE, .member = OF(responsiveness)},
};

const struct table interval_table = TABLE(interval_fields, settle_interval);

#undef OWNER
#define OWNER struct flow_reading

static void settle_reading(void *owner, UNUSED const struct scope *scope)
{
    struct flow_reading *reading = owner;
    reading->has_one_way = !isnan(reading->one_way_ms[DIRECTION_DOWN]);
}

static const struct field reading_fields[] = {
    {"t_s", &INSTANT, .member = OF(at_ns)},
    {"excess_unsent_bytes", &ROUNDED, .member = OF(excess_bytes)},
    {"down_transit_ms", &TIME, .member = OF(one_way_rise_ms)},
    {"", &OFFSET, OF(one_way_ms), NAMES(flow_one_way_keys, DIRECTIONS), .flag = OF(has_one_way)},
    {"", &PLAIN, OF(counts), .each = NAMES(flow_count_keys, FLOW_COUNTS)},
};

const struct table reading_table = TABLE(reading_fields, settle_reading);

#undef OWNER
#define OWNER struct l4s_ping

static const char *const fate_names[] = {"unknown", "lost_up", "reached", "echoed"};

static bool is_echoed(const void *ping, UNUSED const struct scope *scope)
{
    return ((const struct l4s_ping *)ping)->fate == L4S_ECHOED;
}

static void settle_ping(void *owner, UNUSED const struct scope *scope)
{
    struct l4s_ping *ping = owner;
    if (ping->fate == L4S_ECHOED && isnan(ping->ms[DIRECTION_DOWN] + ping->ms[DIRECTION_UP]))
        ping->fate = L4S_UNREPORTED;
}

static const struct field ping_fields[] = {
    {"seq", &INTEGER, .member = OF(seq)},
    {"sent_s", &INSTANT, .member = OF(sent_ns)},
    {"fate", &CHOICE, OF(fate), .choices = NAMES(fate_names, ARRAY_LEN(fate_names))},
    {"back_s", &INSTANT, OF(back_ns), .optional = true},
    {"one_way_ms", &OFFSET, OF(ms), NAMES(direction_names, DIRECTIONS), .known = is_echoed,
     .optional = true},
    {"marks", &CHOICE, OF(marks), NAMES(direction_names, DIRECTIONS),
     .choices = NAMES(ecn_mark_names, ECN_MARKS), .known = is_echoed, .optional = true},
};

static const struct table ping_table = TABLE(ping_fields, settle_ping);

#undef OWNER
#define OWNER struct l4s_record

static const struct field l4s_fields[] = {
    {"load_s", &INSTANT, .member = OF(load_ns)},
    {"heard_s", &INSTANT, .member = OF(heard_ns)},
    {"ended_reason", &TEXT, .member = OF(reason)},
    {"pings", &LIST, OF(pings), .table = &ping_table, .packed = true, .listed = listed_in_full},
};

const struct table l4s_table = TABLE(l4s_fields, NULL);
