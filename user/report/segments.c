#include "report/segments.h"

#include <math.h>
#include <string.h>

#include "diagnose/cause.h"
#include "report/document.h"
#include "report/validity/finished.h"

#define NEAR_END "this machine"

/*
 * What load adds on the way to one server. Send buffers are left out: they belong to the ends,
 * and differ from one server to the next.
 */
static double queueing_ms(const json_t *result, const json_t *phase)
{
    double sum_ms = 0, probes = 0;
    for (int lane = 0; lane < LANE_COUNT; lane++) {
        const json_t *means = value_at(value_at(phase, "breakdown"), lane_names[lane]);
        double ms = number_at(means, "stages_ms.qdisc") + number_at(means, "network_queueing_ms") +
                    fmax(number_at(means, "stages_ms.loss_recovery"), 0);
        if (isnan(ms))
            continue;
        sum_ms += ms * number_at(means, "attributed");
        probes += number_at(means, "attributed");
    }
    double untraced_ms =
        number_at(phase, "trimmed_mean_ms.tcp_f") - number_at(result, "idle.latency_ms");
    return result_why_unfinished(result) ? NAN
           : probes > 0                  ? sum_ms / probes
           : untraced_ms < 0             ? 0
                                         : untraced_ms;
}

static json_t *summary_of(const json_t *worst, bool any, bool all)
{
    if (worst)
        return json_sprintf("The delay appears between %s and %s: load adds %s there.",
                            text_at(worst, "from"), text_at(worst, "to"),
                            units_ms(number_at(worst, "added_ms")).text);
    return json_string(!any  ? "No segment could be measured."
                       : all ? "Load adds little delay in any segment."
                             : "Load adds little delay in the segments that could be measured.");
}

/* A test that did not finish is passed over: its segment joins the next. */
static json_t *segments_of(const json_t *results, const char *direction)
{
    const json_t *result, *worst = NULL;
    const char *from = NEAR_END;
    double before_ms = 0;
    size_t measured = 0;
    json_t *rows = json_array();
    FOR_EACH_ITEM (result, results) {
        const json_t *phase = document_phase(result, direction);
        double ms = queueing_ms(result, phase),
               added_ms = isnan(ms) ? NAN : fmax(ms - before_ms, 0);
        rows = value_append(rows, json_pack("{s:s, s:s, s:o, s:o, s:o}", "from", from, "to",
                                            text_at(result, "target"), "rpm",
                                            value_real(isnan(ms) ? NAN : number_at(phase, "rpm")),
                                            "queueing_ms", value_real(ms), "added_ms",
                                            value_real(added_ms)));
        if (isnan(ms))
            continue;
        if (added_ms > fmax(HARMLESS_MS, number_at(worst, "added_ms")))
            worst = json_array_get(rows, result_index);
        from = text_at(result, "target");
        before_ms = ms;
        measured++;
    }
    json_t *summary = summary_of(worst, measured, measured == json_array_size(results)),
           *end = value_text(text_at(worst, "to"));
    return json_pack("{s:s, s:o, s:o, s:o}", "direction", direction, "summary", summary,
                     "appears_before", end, "segments", rows);
}

json_t *segments_make(json_t *results, const struct error *outcome)
{
    json_t *paths = json_array();
    for (int d = DIRECTION_DOWN; d <= DIRECTION_BOTH; d++) {
        const json_t *result;
        FOR_EACH_ITEM (result, results)
            if (document_phase(result, direction_names[d]))
                break;
        if (result)
            paths = value_append(paths, segments_of(results, direction_names[d]));
    }
    return json_pack("{s:i, s:o, s:s, s:o, s:o, s:o}", "schema", DOCUMENT_SCHEMA, "label",
                     value_text(text_at(json_array_get(results, 0), "label")), "status",
                     value_status(outcome), "error", value_error(outcome), "paths", paths,
                     "results", results);
}
