#include "report/repeated.h"

#include <math.h>

#include "base/stats.h"
#include "diagnose/caveats/probes.h"
#include "report/document.h"
#include "report/findings.h"
#include "report/validity/conditions.h"
#include "report/validity/finished.h"

static json_t *left_out(const json_t *runs)
{
    const json_t *run;
    json_t *list = json_array();
    FOR_EACH_ITEM (run, runs)
        if (*invalidating_condition(run))
            list = value_append(list, json_pack("{s:I, s:s}", "run", (json_int_t)run_index,
                                                "condition", invalidating_condition(run)));
    return list;
}

/* With NULL, of each run's only phase. A run that does not count has no say. */
static const json_t *phase_of(const json_t *run, const char *direction)
{
    return result_why_unfinished(run) ? NULL
           : direction                ? document_phase(run, direction)
                                      : json_array_get(value_at(run, "phases"), 0);
}

static json_t *median_of(const json_t *runs, const char *direction)
{
    VEC(double) values = {0};
    const json_t *run, *last = NULL;
    FOR_EACH_ITEM (run, runs) {
        const json_t *phase = phase_of(run, direction);
        if (value_at(phase, "rpm") && VEC_PUSH(&values, number_at(phase, "rpm")))
            last = phase;
    }
    stats_sort(values.items, values.len);
    struct margin margin = values.len == 1 ? findings_margin_at(last, "rpm_interval")
                                           : margin_of_median(values.items, values.len);
    json_t *object = json_pack("{s:o, s:o, s:o, s:I}", "median",
                               value_real(stats_percentile(values.items, values.len, 50)), "low",
                               value_real(margin.low), "high", value_real(margin.high), "runs",
                               (json_int_t)values.len);
    VEC_FREE(&values);
    return object;
}

json_t *repeated_make(json_t *runs, int repeat, bool sequential, const struct error *outcome)
{
    json_t *rpm = sequential ? json_pack("{s:o, s:o}", "down", median_of(runs, "down"), "up",
                                         median_of(runs, "up"))
                             : median_of(runs, NULL);
    return json_pack("{s:i, s:s, s:o, s:s, s:o, s:i, s:o, s:o, s:o}", "schema", DOCUMENT_SCHEMA,
                     "nqtrace", NQTRACE_VERSION, "label",
                     value_text(text_at(json_array_get(runs, 0), "label")), "status",
                     value_status(outcome), "error", value_error(outcome), "repeat", repeat, "rpm",
                     rpm, "left_out", left_out(runs), "runs", runs);
}

const json_t *repeated_rpm(const json_t *document, const char *direction)
{
    const json_t *rpm = value_at(document, "rpm");
    return value_at(rpm, "down") ? json_object_get(rpm, direction) : rpm;
}

const json_t *repeated_typical(const json_t *document)
{
    const json_t *runs = value_at(document, "runs"), *run,
                 *nearest = json_array_get(runs, json_array_size(runs) - 1);
    double least = INFINITY;
    /* With no median, one that has something to show. */
    FOR_EACH_ITEM (run, runs)
        if (*invalidating_condition(nearest) && json_array_size(value_at(run, "phases")) &&
            !json_array_size(value_at(nearest, "phases")))
            nearest = run;
    FOR_EACH_ITEM (run, runs) {
        const json_t *phase = phase_of(run, NULL);
        double distance =
            fabs(number_at(phase, "rpm") -
                 number_at(repeated_rpm(document, text_at(phase, "direction")), "median"));
        if (distance < least) {
            least = distance;
            nearest = run;
        }
    }
    return nearest;
}

json_t *repeated_as_result(const json_t *document)
{
    json_t *result = json_deep_copy(repeated_typical(document)), *phase;
    FOR_EACH_ITEM (phase, value_at(result, "phases")) {
        const json_t *rpm = repeated_rpm(document, text_at(phase, "direction"));
        json_t *confidence = json_object_get(phase, "confidence");
        int most = probes_most_confidence(number_at(rpm, "median"), findings_margin_at(rpm, ""));
        if (choice_at(confidence, "responsiveness", confidence_names, CONFIDENCE_LOW) > most)
            json_object_set_new(confidence, "responsiveness", json_string(confidence_names[most]));
        if (value_at(rpm, "median") &&
            json_object_update_new(phase, json_pack("{s:O, s:O}", "rpm", value_at(rpm, "median"),
                                                    "rpm_interval", rpm))) {
            json_decref(result);
            return NULL;
        }
    }
    return result;
}
