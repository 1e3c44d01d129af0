#include "report/validity/finished.h"

#include "report/validity/conditions.h"

bool result_was_capped(const json_t *result)
{
    const json_t *phase;
    FOR_EACH_ITEM (phase, value_at(result, "phases"))
        if (json_is_true(value_at(phase, "capped")))
            return true;
    return false;
}

/* The figures stop early where the load stalled, or its connections died. */
static size_t scored_intervals(const json_t *phase)
{
    const json_t *interval;
    size_t count = 0;
    FOR_EACH_ITEM (interval, value_at(phase, "intervals"))
        count += number_at(interval, "end_s") <= number_at(phase, "window.end_s");
    return count;
}

/* Without --duration, it would have stopped there by itself. */
static bool became_stable(const json_t *phase)
{
    const json_t *intervals = value_at(phase, "intervals");
    for (size_t i = scored_intervals(phase); i--;)
        if (json_is_true(value_at(json_array_get(intervals, i), "responsiveness_stable")))
            return true;
    return false;
}

const char *result_why_unfinished(const json_t *result)
{
    const json_t *phase;
    if (*invalidating_condition(result))
        return invalidating_reason(invalidating_condition(result));
    if (value_at(result, "error"))
        return "it did not finish";
    FOR_EACH_ITEM (phase, value_at(result, "phases"))
        if (json_is_true(value_at(phase, "capped")) && !became_stable(phase))
            return "--max-bytes stopped it before its figures were stable";
    return NULL;
}

/* A whole window of load, or all the connections that were asked for. */
static bool had_time(const json_t *result, const json_t *phase)
{
    const json_t *intervals = value_at(phase, "intervals");
    size_t count = scored_intervals(phase);
    return count >= count_at(result, "parameters.mad") ||
           count_at(json_array_get(intervals, count - 1), "connections") >=
               count_at(result, "parameters.mnp");
}

const char *result_why_unloaded(const json_t *result)
{
    const json_t *phase;
    const char *why = result_why_unfinished(result);
    if (why)
        return why;
    FOR_EACH_ITEM (phase, value_at(result, "phases")) {
        if (!had_time(result, phase))
            return "its figures are from before the load had built up";
        if (2 * number_at(phase, "connections.open") < number_at(phase, "connections.wanted"))
            return "most of its load connections never opened";
    }
    return NULL;
}
