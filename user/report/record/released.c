#include "report/record/released.h"

#include <math.h>
#include <string.h>

#include "base/text.h"

#define FAILURE_WORDS "probes failed and are not in the score. The first: "
#define WIDENED_WORDS "Too few probes finished in the last intervals"
#define FEW_CONNECTIONS_WORDS "load connections opened in time"
#define DISCARDED_WORDS "of the server's reports do not fit"

/* Before 0.2.0 a warning had no code. These words mark those that today's rules draw again. */
static const char *const redrawn[] = {
    FAILURE_WORDS,
    WIDENED_WORDS,
    DISCARDED_WORDS,
    "The load stalled before the phase ended",
    "This machine's CPU was the bottleneck",
    "probes never finished. They are the slowest",
    "The uplink lost requests during the download",
    "TCP changes its rate too slowly",
    "The upload lost nothing",
    "The download lost nothing",
};

/* Of those that have the words, the one at `index`, or else the last. NULL if there is none. */
static const char *warning_with(const json_t *result, const char *words, size_t index)
{
    const json_t *warning;
    const char *found = NULL;
    size_t count = 0;
    FOR_EACH_ITEM (warning, value_at(result, "warnings"))
        if (strstr(text_at(warning, ""), words) && count++ <= index)
            found = text_at(warning, "");
    return found;
}

static bool is_redrawn(const json_t *result, const char *warning)
{
    const json_t *condition;
    FOR_EACH_ITEM (condition, value_at(result, "conditions"))
        if (strcmp(text_at(condition, "message"), warning) == 0)
            return true;
    for (size_t i = 0; i < ARRAY_LEN(redrawn); i++)
        if (strstr(warning, redrawn[i]))
            return true;
    /* The first release did not keep the counts. */
    return strstr(warning, FEW_CONNECTIONS_WORDS) &&
           value_at(json_array_get(value_at(result, "phases"), 0), "connections");
}

static json_t *notices(const json_t *result, UNUSED const json_t *phase)
{
    const json_t *warning;
    json_t *list = json_array();
    FOR_EACH_ITEM (warning, value_at(result, "warnings"))
        if (!is_redrawn(result, text_at(warning, "")))
            list = value_append(list, json_pack("{s:n, s:O}", "code", "message", warning));
    return list;
}

/* An error ends a run, and so its last phase. */
static json_t *error_kind(const json_t *result, const json_t *phase)
{
    const json_t *phases = value_at(result, "phases");
    bool last = phase == json_array_get(phases, json_array_size(phases) - 1);
    return value_text(last ? text_at(result, "error.kind") : "");
}

static json_t *first_probe_failure(const json_t *result, const json_t *phase)
{
    const json_t *first = json_array_get(value_at(result, "phases"), 0);
    const char *warning = warning_with(result, FAILURE_WORDS,
                                       phase != first && count_at(first, "probe_counts.failed"));
    if (!count_at(phase, "probe_counts.failed"))
        return json_null();
    char text[256];
    TEXT_COPY(text, warning ? strstr(warning, FAILURE_WORDS) + strlen(FAILURE_WORDS) : "");
    if (*text)
        text[strlen(text) - 1] = '\0'; /* the full stop */
    return value_text(*text ? text : "not recorded");
}

/* That took its confidence. */
static json_t *window_widened(const json_t *result, const json_t *phase)
{
    return json_boolean(warning_with(result, WIDENED_WORDS, 0) &&
                        strcmp(text_at(phase, "confidence.responsiveness"), "low") == 0);
}

/* Only their sum was kept, so the first phase has all. */
static json_t *discarded_reports(const json_t *result, const json_t *phase)
{
    bool first = phase == json_array_get(value_at(result, "phases"), 0);
    return json_integer(first ? count_at(result, "server_trace.discarded") : 0);
}

/* The saved confidence is what the rules left of it. The intervals say where it had been high. */
static json_t *draft_confidence(const json_t *result, const json_t *phase)
{
    const json_t *interval, *last = NULL;
    FOR_EACH_ITEM (interval, value_at(phase, "intervals"))
        if (number_at(interval, "end_s") <= number_at(phase, "window.end_s"))
            last = interval;
    const struct rpm_result counts = {.finished = count_at(phase, "probe_counts.finished"),
                                      .failed = count_at(phase, "probe_counts.failed"),
                                      .overdue = count_at(phase, "probe_counts.overdue")};
    int goodput = choice_at(phase, "confidence.goodput", confidence_names, CONFIDENCE_LOW),
        responsiveness =
            choice_at(phase, "confidence.responsiveness", confidence_names, CONFIDENCE_LOW);
    /* Without the counts, no rule could lower it again. */
    bool short_of_connections =
        !value_at(phase, "connections") && warning_with(result, FEW_CONNECTIONS_WORDS, 0);
    if (json_is_true(value_at(last, "goodput_stable")) && !short_of_connections)
        goodput = CONFIDENCE_HIGH;
    if (json_is_true(value_at(last, "responsiveness_stable")) && value_at(phase, "rpm") &&
        !json_is_true(value_at(phase, "window_widened")))
        responsiveness = rpm_misses_probes(&counts) ? CONFIDENCE_MEDIUM : CONFIDENCE_HIGH;
    return json_pack("{s:s, s:s}", "goodput", confidence_names[goodput], "responsiveness",
                     confidence_names[responsiveness]);
}

struct fix {
    const char *key;
    json_t *(*make)(const json_t *result, const json_t *phase);
};

/* In turn: one may read those before it. */
static const struct fix run_fixes[] = {{"notices", notices}},
                        phase_fixes[] = {
                            {"error_kind", error_kind},
                            {"first_probe_failure", first_probe_failure},
                            {"window_widened", window_widened},
                            {"discarded_reports", discarded_reports},
                            {"draft_confidence", draft_confidence},
};

static bool apply(const struct fix *fixes, size_t count, json_t *result, json_t *object)
{
    for (const struct fix *fix = fixes; fix < fixes + count; fix++)
        if (!json_object_get(object, fix->key) &&
            json_object_set_new(object, fix->key, fix->make(result, object)))
            return false;
    return true;
}

bool released_add_keys(json_t *result)
{
    json_t *phase;
    bool whole = apply(run_fixes, ARRAY_LEN(run_fixes), result, result);
    FOR_EACH_ITEM (phase, json_object_get(result, "phases"))
        whole = whole && apply(phase_fixes, ARRAY_LEN(phase_fixes), result, phase);
    return whole;
}

/* The sockets' totals give the loss on the way up, though of the whole phase. */
static void read_totals(struct phase_record *phase)
{
    struct flow_reading reading = {.at_ns = phase->result.window.end_ns,
                                   .excess_bytes = NAN,
                                   .one_way_rise_ms = NAN,
                                   .one_way_ms = {NAN, NAN}};
    for (int count = 0; count < FLOW_COUNTS; count++)
        reading.counts[count] = count == FLOW_SENT || count == FLOW_RESENT ? 0 : NAN;
    VEC_FOR_EACH (socket, &phase->sockets) {
        const struct socket_facts *facts = &socket->facts;
        reading.counts[FLOW_SENT] += (double)facts->data_packets_sent;
        reading.counts[FLOW_RESENT] += (double)(facts->retransmits - facts->duplicates);
    }
    if (reading.counts[FLOW_SENT] > 0)
        (void)VEC_PUSH(&phase->flow.readings, reading);
}

/*
 * The lowat in force says what a request waited for: lowat auto leaves no backlog, so there it was
 * the congestion window. Only the share of the bytes that is beyond the allowance is ever read.
 */
static void infer_backlog(struct phase_record *phase, struct lowat lowat)
{
    VEC_FOR_EACH (probe, &phase->probes) {
        if (probe->lane == LANE_FOREIGN || !isnan(probe->ahead[DIRECTION_UP].bytes))
            continue;
        probe->ahead[DIRECTION_UP] =
            (struct ahead){.bytes = 1, .allowed_bytes = lowat.mode == LOWAT_AUTO};
        probe->window_share = 0;
    }
}

/* The first release kept no devices, no readings of the load, and no bytes ahead of a probe. */
void released_estimate(const json_t *result, struct run_record *run)
{
    struct route *route = &run->path.route;
    if (!route->count && *route->devices[0].name) {
        route->devices[0].above = NO_POSITION;
        route->devices[0].lowest = true;
        route->count = 1;
    }
    for (size_t i = 0; i < run->phase_count; i++) {
        if (value_at(json_array_get(value_at(result, "phases"), i), "flow"))
            continue;
        read_totals(&run->phases[i]);
        infer_backlog(&run->phases[i], run->settings.lowat);
    }
}
