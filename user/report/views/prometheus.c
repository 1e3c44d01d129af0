#include "report/views/prometheus.h"

#include <math.h>
#include <string.h>

#include "base/text.h"
#include "base/units.h"
#include "diagnose/parts.h"
#include "report/document.h"
#include "report/validity/conditions.h"
#include "report/views/family.h"
#include "rpm/rpm.h"

static void success(struct family *family, const json_t *result)
{
    /* A test that shared the server did run its course. */
    const char *condition = invalidating_condition(result);
    SAMPLE(family, strcmp(text_at(result, "status"), "ok") == 0 &&
                       (!*condition || strcmp(condition, "server_shared") == 0));
}

static void started(struct family *family, const json_t *result)
{
    SAMPLE(family, number_at(result, "started_unix_s"));
}

static void info(struct family *family, const json_t *result)
{
    SAMPLE(family, 1, "version", text_at(result, "nqtrace"), "trace",
           text_at(result, "trace.source"), "error", text_at(result, "error.kind"));
}

static void server_trace(struct family *family, const json_t *result)
{
    if (value_at(result, "server_trace.source"))
        SAMPLE(family, 1, "source", text_at(result, "server_trace.source"));
}

static void warnings(struct family *family, const json_t *result)
{
    SAMPLE(family, (double)json_array_size(value_at(result, "warnings")));
}

static void idle(struct family *family, const json_t *result)
{
    SAMPLE(family, number_at(result, "idle.latency_ms") / 1e3);
}

static void rpm(struct family *family, const json_t *phase)
{
    SAMPLE(family, number_at(phase, "rpm"), "probes", "all");
    SAMPLE(family, number_at(phase, "foreign_rpm"), "probes", "foreign");
    SAMPLE(family, number_at(phase, "self_rpm"), "probes", "self");
}

static void confidence(struct family *family, const json_t *phase)
{
    static const char *const figures[] = {"goodput", "responsiveness"};
    for (size_t i = 0; i < ARRAY_LEN(figures); i++)
        for (int level = CONFIDENCE_LOW; level <= CONFIDENCE_HIGH; level++)
            if (strcmp(text_at(value_at(phase, "confidence"), figures[i]),
                       confidence_names[level]) == 0)
                SAMPLE(family, level, "figure", figures[i]);
}

static void both_directions(struct family *family, const json_t *pair, double per_unit)
{
    for (int d = 0; d < DIRECTIONS; d++)
        SAMPLE(family, number_at(pair, direction_names[d]) / per_unit, "direction",
               direction_names[d]);
}

static void goodput(struct family *family, const json_t *phase)
{
    both_directions(family, value_at(phase, "goodput_bps"), 8);
}

static void latency(struct family *family, const json_t *phase)
{
    for (int metric = 0; metric < METRIC_COUNT; metric++)
        SAMPLE(family, number_at(value_at(phase, "trimmed_mean_ms"), metric_names[metric]) / 1e3,
               "measure", metric_names[metric]);
}

static void stages(struct family *family, const json_t *phase)
{
    for (int lane = 0; lane < LANE_COUNT; lane++) {
        const json_t *means =
            value_at(value_at(value_at(phase, "breakdown"), lane_names[lane]), "stages_ms");
        for (int stage = 0; stage < STAGE_COUNT; stage++)
            SAMPLE(family, number_at(means, stage_info[stage].key) / 1e3, "lane", lane_names[lane],
                   "owner", owner_name(stage_info[stage].owner), "stage", stage_info[stage].key);
    }
}

static void verdict(struct family *family, const json_t *phase)
{
    if (value_at(phase, "verdict"))
        SAMPLE(family, 1, "owner", text_at(phase, "verdict.owner"), "stage",
               text_at(phase, "verdict.stage"));
}

static void interval(struct family *family, const json_t *phase)
{
    SAMPLE(family, number_at(phase, "rpm_interval.low"), "bound", "low");
    SAMPLE(family, number_at(phase, "rpm_interval.high"), "bound", "high");
}

static void loss(struct family *family, const json_t *phase)
{
    both_directions(family, value_at(phase, "loss_ratio"), 1);
}

static void jitter(struct family *family, const json_t *phase)
{
    SAMPLE(family, number_at(phase, "jitter_ms") / 1e3);
}

static void parts(struct family *family, const json_t *phase)
{
    for (int lane = 0; lane < LANE_COUNT; lane++) {
        const json_t *means =
            value_at(value_at(value_at(phase, "breakdown"), lane_names[lane]), "parts_ms");
        for (const struct part_info *part = part_info; part < part_info + PART_COUNT; part++)
            SAMPLE(family, number_at(value_at(means, stage_info[part->stage].key), part->key) / 1e3,
                   "lane", lane_names[lane], "owner", owner_name(part->owner), "stage",
                   stage_info[part->stage].key, "part", part->key);
    }
}

static void cause(struct family *family, const json_t *phase)
{
    if (value_at(phase, "verdict.cause"))
        SAMPLE(family, 1, "cause", text_at(phase, "verdict.cause"));
}

static void findings(struct family *family, const json_t *phase)
{
    const json_t *finding;
    FOR_EACH_ITEM (finding, value_at(phase, "findings"))
        SAMPLE(family, number_at(finding, "ms") / 1e3, "cause", text_at(finding, "cause"), "owner",
               text_at(finding, "owner"), "direction", text_at(finding, "direction"));
}

static void conditions(struct family *family, const json_t *result)
{
    const json_t *condition, *all = value_at(result, "conditions");
    FOR_EACH_ITEM (condition, all) {
        const char *code = text_at(condition, "code");
        size_t first = 0; /* a code may hold for several phases, or both directions */
        while (strcmp(text_at(json_array_get(all, first), "code"), code) != 0)
            first++;
        if (first == condition_index)
            SAMPLE(family, 1, "code", code);
    }
}

static void probes(struct family *family, const json_t *phase)
{
    static const char *const outcomes[] = {"finished", "failed", "overdue"};
    for (size_t i = 0; i < ARRAY_LEN(outcomes); i++)
        SAMPLE(family, number_at(value_at(phase, "probe_counts"), outcomes[i]), "outcome",
               outcomes[i]);
}

static void ecn(struct family *family, const json_t *phase)
{
    static const char *const keys[DIRECTIONS] = {"ecn.received", "ecn.sent"};
    for (int d = 0; d < DIRECTIONS; d++)
        for (int mark = 0; mark < ECN_MARKS; mark++)
            SAMPLE(family, number_at(value_at(phase, keys[d]), ecn_mark_names[mark]), "direction",
                   direction_names[d], "mark", ecn_mark_names[mark]);
}

static void queueing(struct family *family, const json_t *phase)
{
    both_directions(family, value_at(phase, "queueing_ms"), 1e3);
}

static void link_rate(struct family *family, const json_t *phase)
{
    both_directions(family, value_at(phase, "link_bps"), 8);
}

static void shape_rate(struct family *family, const json_t *phase)
{
    both_directions(family, value_at(phase, "shape_bps"), 8);
}

static void ingress(struct family *family, const json_t *phase)
{
    for (int lane = 0; lane < LANE_COUNT; lane++)
        SAMPLE(family,
               number_at(value_at(value_at(phase, "breakdown"), lane_names[lane]), "ingress_ms") /
                   1e3,
               "lane", lane_names[lane]);
}

/* Of the end that sends the load. */
static const enum socket_end senders[DIRECTIONS] = {END_SERVER, END_CLIENT};

static void sender_mean(struct family *family, const json_t *phase, const char *key)
{
    for (int d = 0; d < DIRECTIONS; d++)
        SAMPLE(family, document_sample_mean(phase, direction_names[d], senders[d], key),
               "direction", direction_names[d]);
}

static void sender_cwnd(struct family *family, const json_t *phase)
{
    sender_mean(family, phase, "cwnd");
}

static void sender_unsent(struct family *family, const json_t *phase)
{
    sender_mean(family, phase, "unsent_bytes");
}

static void sender_lowat(struct family *family, const json_t *phase)
{
    sender_mean(family, phase, "lowat_bytes");
}

static void sender_resent(struct family *family, const json_t *phase)
{
    for (int d = 0; d < DIRECTIONS; d++)
        SAMPLE(family, document_socket_total(phase, direction_names[d], senders[d], "retransmits"),
               "direction", direction_names[d]);
}

/* Empty for null. */
static struct unit_text ttl_label(const json_t *object, const char *key)
{
    struct unit_text out = {""};
    if (value_at(object, key))
        snprintf(out.text, sizeof(out.text), "%u", count_at(object, key));
    return out;
}

/* Milliseconds as seconds, and a boolean as 0 or 1. */
static double gauge_at(const json_t *object, const char *key)
{
    const json_t *value = value_at(object, key);
    return json_is_boolean(value) ? json_is_true(value) : number_at(object, key) / 1e3;
}

static void each_hop(struct family *family, const json_t *phase, const char *key)
{
    const json_t *hop;
    FOR_EACH_ITEM (hop, value_at(phase, "hops"))
        if (value_at(hop, "address"))
            SAMPLE(family, gauge_at(hop, key), "ttl", ttl_label(hop, "ttl").text, "address",
                   text_at(hop, "address"));
}

static void hops_idle(struct family *family, const json_t *phase)
{
    each_hop(family, phase, "idle_ms");
}

static void hops_loaded(struct family *family, const json_t *phase)
{
    each_hop(family, phase, "loaded_ms");
}

static void hops_slow(struct family *family, const json_t *phase)
{
    each_hop(family, phase, "slow");
}

#define LINK_LABELS(link)                                                              \
    "after_ttl", ttl_label(link, "after_ttl").text, "after_address",                   \
        text_at(link, "after_address"), "ttl", ttl_label(link, "ttl").text, "address", \
        text_at(link, "address")

static void bottleneck_places(struct family *family, const json_t *phase)
{
    const json_t *links[] = {value_at(phase, "bottleneck"), value_at(phase, "other_bottleneck")};
    for (size_t i = 0; i < ARRAY_LEN(links); i++)
        if (links[i])
            SAMPLE(family, 1, "rank", i ? "2" : "1", LINK_LABELS(links[i]), "direction",
                   text_at(links[i], "direction"), "radio",
                   json_is_true(value_at(links[i], "radio")) ? "true" : "false");
}

static void bottleneck_queues(struct family *family, const json_t *phase)
{
    SAMPLE(family, gauge_at(phase, "bottleneck.ms"), "rank", "1");
    SAMPLE(family, gauge_at(phase, "other_bottleneck.ms"), "rank", "2");
}

static void bleached(struct family *family, const json_t *phase)
{
    const json_t *link = value_at(phase, "bleached_at");
    if (link)
        SAMPLE(family, 1, LINK_LABELS(link));
}

static const json_t *l4s_of(const json_t *phase, int direction)
{
    return value_at(value_at(phase, "l4s"), direction_names[direction]);
}

static void l4s_kind(struct family *family, const json_t *phase)
{
    for (int d = 0; d < DIRECTIONS; d++)
        if (value_at(l4s_of(phase, d), "kind"))
            SAMPLE(family, 1, "direction", direction_names[d], "kind",
                   text_at(l4s_of(phase, d), "kind"));
}

static void l4s_kept(struct family *family, const json_t *phase)
{
    for (int d = 0; d < DIRECTIONS; d++)
        SAMPLE(family, number_at(l4s_of(phase, d), "kept_ratio"), "direction", direction_names[d]);
}

static void l4s_ce(struct family *family, const json_t *phase)
{
    for (int d = 0; d < DIRECTIONS; d++)
        SAMPLE(family, number_at(l4s_of(phase, d), "ce_ratio"), "direction", direction_names[d]);
}

static void each_stream(struct family *family, const json_t *phase, const char *figure,
                        double per_unit)
{
    static const char *const marks[] = {"ect1", "not_ect"};
    for (int d = 0; d < DIRECTIONS; d++) {
        for (size_t i = 0; i < ARRAY_LEN(marks); i++) {
            char key[32];
            snprintf(key, sizeof(key), "%s_%s", marks[i], figure);
            SAMPLE(family, number_at(l4s_of(phase, d), key) / per_unit, "direction",
                   direction_names[d], "mark", marks[i]);
        }
    }
}

static void l4s_delay(struct family *family, const json_t *phase)
{
    each_stream(family, phase, "ms", 1e3);
}

static void l4s_loss(struct family *family, const json_t *phase)
{
    each_stream(family, phase, "loss_ratio", 1);
}

int prometheus_result(const json_t *result, FILE *out)
{
    static const struct {
        const char *name, *help;
        void (*write)(struct family *family, const json_t *from);
        bool each_phase;
    } metrics[] = {
        {"success", "1 if the test ran to its end.", success, false},
        {"start_timestamp_seconds", "When the test began.", started, false},
        {"info", "The version, the trace source and the kind of error.", info, false},
        {"server_trace_info", "How the server traced its side.", server_trace, false},
        {"warnings", "Warnings in the result.", warnings, false},
        {"condition_info", "Why the figures may mislead.", conditions, false},
        {"idle_latency_seconds", "The round trip before the load.", idle, false},
        {"rpm", "Responsiveness under load, in round trips per minute.", rpm, true},
        {"rpm_interval", "The bounds of the RPM's 90% interval.", interval, true},
        {"confidence", "0 is low, 1 medium and 2 high.", confidence, true},
        {"goodput_bytes_per_second", "Payload that crossed the path.", goodput, true},
        {"loaded_latency_seconds", "Trimmed means of the probes' times.", latency, true},
        {"stage_seconds", "The mean time that a probe spent in each stage.", stages, true},
        {"stage_part_seconds", "What a probe waited for within a stage.", parts, true},
        {"loss_ratio", "The share of the packets that was lost.", loss, true},
        {"jitter_seconds", "The mean change between loaded handshakes.", jitter, true},
        {"cause_info", "The cause of the first finding, or none.", cause, true},
        {"finding_seconds", "The delay that each finding explains.", findings, true},
        {"verdict_info", "Who owns most of the delay.", verdict, true},
        {"probes", "Probes in the scored window.", probes, true},
        {"ecn_packets", "Wire packets by ECN mark, as this machine saw them.", ecn, true},
        {"sender_cwnd_packets", "A load socket's mean congestion window.", sender_cwnd, true},
        {"sender_unsent_bytes", "What a load socket held unsent, on average.", sender_unsent, true},
        {"sender_lowat_bytes", "A load socket's mean TCP_NOTSENT_LOWAT.", sender_lowat, true},
        {"sender_resent_packets", "What the load sockets sent again.", sender_resent, true},
        {"queueing_seconds", "The network's queue.", queueing, true},
        {"ingress_seconds", "The qdisc stage's part in this machine's ifb shaper.", ingress, true},
        {"link_bytes_per_second", "The rate of the slowest link.", link_rate, true},
        {"shape_bytes_per_second", "The rate to give a shaper.", shape_rate, true},
        {"hop_idle_seconds", "The least round trip to a hop before the load.", hops_idle, true},
        {"hop_loaded_seconds", "The median round trip to a hop under load.", hops_loaded, true},
        {"hop_slow", "1 if a hop answers slowly, so that its times show no queue.", hops_slow,
         true},
        {"bottleneck_info", "The range of hops that queues.", bottleneck_places, true},
        {"bottleneck_seconds", "The queue there.", bottleneck_queues, true},
        {"bleached_info", "The range of hops that loses ECT(1).", bleached, true},
        {"l4s_info", "How the path treats ECT(1).", l4s_kind, true},
        {"l4s_kept_ratio", "The share of ECT(1) that arrived as ECT(1) or CE.", l4s_kept, true},
        {"l4s_ce_ratio", "The share of ECT(1) that arrived as CE.", l4s_ce, true},
        {"l4s_delay_seconds", "A stream's one-way delay, above its idle delay.", l4s_delay, true},
        {"l4s_loss_ratio", "The share of a stream that was lost.", l4s_loss, true},
    };
    for (size_t i = 0; i < ARRAY_LEN(metrics); i++) {
        struct family family = {out,
                                metrics[i].name,
                                metrics[i].help,
                                text_at(result, "target"),
                                json_string_value(value_at(result, "label")),
                                NULL};
        const json_t *phase;
        if (!metrics[i].each_phase) {
            metrics[i].write(&family, result);
            continue;
        }
        FOR_EACH_ITEM (phase, value_at(result, "phases")) {
            family.phase = phase;
            metrics[i].write(&family, phase);
        }
    }
    return 0;
}
