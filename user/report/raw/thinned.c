#include "report/raw/thinned.h"

#include <math.h>

#include "diagnose/trim/thin.h"

static json_t *summary_of(const struct run_record *run, const struct phase_record *phase,
                          enum detail detail)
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
    if (detail != DETAIL_ALL)
        return json_sprintf("Memory ran out, so the result has its figures%s, and no other raw "
                            "data.",
                            detail == DETAIL_SCORED_PROBES ? " and its scored probes" : "");
    for (size_t i = 0; i < ARRAY_LEN(parts); i++)
        if (parts[i].count)
            text_append(list, sizeof(list), "%s%zu %s", *list ? ", " : "", parts[i].count,
                        parts[i].name);
    return json_sprintf("The raw data were thinned to keep the %s small, by %s. Every scored probe "
                        "is kept.",
                        run->settings.series_runs > 1 ? "series" : "result",
                        *list ? list : "probes that were never sent");
}

static json_t *seconds(const struct run_record *run, int64_t at_ns)
{
    return at_ns ? json_real(ns_to_s(at_ns - run->start_ns)) : json_null();
}

json_t *thinned_object(const struct run_record *run, const struct phase_record *phase,
                       enum detail detail)
{
    const struct thinned *thinned = &phase->thinned;
    if (detail == DETAIL_ALL && !thin_took_any(phase))
        return json_null();
    return json_pack("{s:o, s:b, s:o, s:o, s:I, s:I, s:I, s:I, s:I, s:{s:o, s:o, s:I}, s:o}",
                     "summary", summary_of(run, phase, detail), "out_of_memory",
                     detail != DETAIL_ALL, "before_s", seconds(run, thinned->before_ns),
                     "probes_before_s", seconds(run, phase->algorithm.complete_from_ns),
                     "probe_count", (json_int_t)thinned->probes, "sample_count",
                     (json_int_t)thinned->samples, "flow_count", (json_int_t)thinned->readings,
                     "interval_count", (json_int_t)phase->algorithm.merged_intervals,
                     "socket_count", (json_int_t)thinned->sockets, "longest_silence", "start_s",
                     seconds(run, thinned->silence.window.start_ns), "end_s",
                     seconds(run, thinned->silence.window.end_ns), "unanswered",
                     (json_int_t)thinned->silence.unanswered, "least_rtt_ms",
                     value_real(thinned->least_rtt_ms > 0 ? thinned->least_rtt_ms : NAN));
}

static int64_t instant_of(const json_t *object, const char *path, int64_t start_ns)
{
    return isnan(time_at(object, path)) ? 0 : start_ns + llround(time_at(object, path) * 1e9);
}

bool thinned_restore(const json_t *object, int64_t start_ns, struct phase_record *phase)
{
    phase->thinned = (struct thinned){
        .before_ns = instant_of(object, "before_s", start_ns),
        .silence = {{instant_of(object, "longest_silence.start_s", start_ns),
                     instant_of(object, "longest_silence.end_s", start_ns)},
                    count_at(object, "longest_silence.unanswered")},
        .least_rtt_ms = fmax(time_at(object, "least_rtt_ms"), 0),
    };
    return !json_is_true(value_at(object, "out_of_memory"));
}
