#include "report/record/thinned.h"

#include "base/text.h"
#include "diagnose/trim/thin.h"
#include "report/record/codecs.h"

#define OWNER struct phase_record

DERIVED(SUMMARY, struct phase_record, phase)
{
    const struct thinned *thinned = &phase->thinned;
    const struct {
        size_t count;
        const char *name;
    } parts[] = {
        {thinned->probes, "older probes"},
        {thinned->samples, "socket samples"},
        {thinned->readings, "flow readings"},
        {phase->algorithm.merged_intervals, "intervals (merged)"},
        {thinned->sockets, "closed sockets (summed)"},
    };
    char list[200] = "";
    if (scope->detail != DETAIL_ALL)
        return json_sprintf("Memory ran out, so the result has its figures%s, and no other raw "
                            "data.",
                            scope->detail == DETAIL_SCORED_PROBES ? " and its scored probes" : "");
    for (size_t i = 0; i < ARRAY_LEN(parts); i++)
        if (parts[i].count)
            text_append(list, sizeof(list), "%s%zu %s", *list ? ", " : "", parts[i].count,
                        parts[i].name);
    return json_sprintf("The raw data were thinned to keep the %s small, by %s. Every scored probe "
                        "is kept.",
                        scope->run->settings.series_runs > 1 ? "series" : "result",
                        *list ? list : "probes that were never sent");
}

DERIVED(OUT_OF_MEMORY, struct phase_record, phase)
{
    return json_boolean(scope->detail != DETAIL_ALL);
}

bool thinned_any(const void *phase, const struct scope *scope)
{
    return scope->detail != DETAIL_ALL || thin_took_any(phase);
}

static const struct field thinned_fields[] = {
    {"summary", &SUMMARY, .member = WHOLE},
    {"out_of_memory", &OUT_OF_MEMORY, .member = WHOLE},
    {"before_s", &INSTANT, .member = OF(thinned.before_ns)},
    {"probes_before_s", &INSTANT, .member = OF(algorithm.complete_from_ns)},
    {"probe_count", &INTEGER, .member = OF(thinned.probes)},
    {"sample_count", &INTEGER, .member = OF(thinned.samples)},
    {"flow_count", &INTEGER, .member = OF(thinned.readings)},
    {"interval_count", &INTEGER, .member = OF(algorithm.merged_intervals)},
    {"socket_count", &INTEGER, .member = OF(thinned.sockets)},
    {"longest_silence.start_s", &INSTANT, .member = OF(thinned.silence.window.start_ns)},
    {"longest_silence.end_s", &INSTANT, .member = OF(thinned.silence.window.end_ns)},
    {"longest_silence.unanswered", &INTEGER, .member = OF(thinned.silence.unanswered)},
    {"least_rtt_ms", &TIME, OF(thinned.least_rtt_ms), .zero_is_null = true},
};

const struct table thinned_table = TABLE(thinned_fields, NULL);
