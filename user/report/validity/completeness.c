#include "report/validity/completeness.h"

#include "report/kind.h"
#include "report/validity/conditions.h"

static enum completeness graded(const json_t *document, bool measured, bool complete)
{
    return !measured                                  ? MEASUREMENT_EMPTY
           : complete && !value_at(document, "error") ? MEASUREMENT_COMPLETE
                                                      : MEASUREMENT_PARTIAL;
}

/* Of a document whose parts are in `list`, and each have `figure` once they are measured. */
static enum completeness of_parts(const json_t *document, const char *list, const char *figure)
{
    const json_t *parts = value_at(document, list), *part;
    size_t measured = 0;
    FOR_EACH_ITEM (part, parts)
        measured += value_at(part, figure) != NULL;
    return graded(document, measured, measured == json_array_size(parts));
}

static enum completeness of_result(const json_t *result)
{
    return graded(result, json_array_size(value_at(result, "phases")),
                  of_parts(result, "phases", "rpm") == MEASUREMENT_COMPLETE &&
                      !*invalidating_condition(result));
}

static enum completeness of_results(const json_t *document, const json_t *results)
{
    const json_t *result;
    bool measured = false, complete = true;
    FOR_EACH_ITEM (result, results) {
        measured |= of_result(result) > MEASUREMENT_EMPTY;
        complete &= !value_at(result, "error") && !*invalidating_condition(result);
    }
    return graded(document, measured, complete);
}

/* A run that did not finish gives its row no figure, and is in the JSON all the same. */
static enum completeness of_sweep(const json_t *sweep)
{
    const json_t *row;
    enum completeness found = of_parts(sweep, "rows", "goodput_bps");
    FOR_EACH_ITEM (row, value_at(sweep, "rows"))
        if (of_results(sweep, value_at(row, "runs")) == MEASUREMENT_PARTIAL)
            found = MEASUREMENT_PARTIAL;
    return found;
}

enum completeness completeness_of(const json_t *document)
{
    switch (kind_of(document)) {
    case KIND_RESULT:
        return of_result(document);
    case KIND_REPEATED:
    case KIND_SEGMENTS:
        return of_results(document, kind_results(document));
    case KIND_SWEEP:
        return of_sweep(document);
    case KIND_MBM:
        return value_at(document, "status") ? of_parts(document, "tests", "sent") : NOT_MEASUREMENT;
    case KIND_WATCH:
        return graded(document, json_array_size(value_at(document, "processes")), true);
    case KIND_UNKNOWN: /* a newer release's, if it names one */
        return value_at(document, "schema") && value_at(document, "nqtrace") ? MEASUREMENT_COMPLETE
                                                                             : NOT_MEASUREMENT;
    case KIND_COMPARISON:
    case KIND_TREND:
        break;
    }
    return NOT_MEASUREMENT;
}
