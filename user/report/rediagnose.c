#include "report/rediagnose.h"

#include <string.h>

#include "diagnose/rules/diagnosis.h"
#include "diagnose/rules/rate.h"
#include "report/findings.h"
#include "report/kind.h"
#include "report/restore.h"

static bool came_from_a_rule(const json_t *result, const char *warning)
{
    const json_t *condition;
    FOR_EACH_ITEM (condition, value_at(result, "conditions"))
        if (strcmp(text_at(condition, "message"), warning) == 0)
            return true;
    return strcmp(warning, crowded_uplink_warning) == 0;
}

static bool is_among(const struct run_record *run, const char *warning)
{
    for (size_t i = 0; i < run->warning_count; i++)
        if (strcmp(run->warnings[i], warning) == 0)
            return true;
    return false;
}

static json_t *warnings_of(const json_t *result, const struct run_record *run)
{
    const json_t *old;
    json_t *warnings = json_array();
    FOR_EACH_ITEM (old, value_at(result, "warnings"))
        if (!came_from_a_rule(result, text_at(old, "")) && !is_among(run, text_at(old, "")))
            warnings = value_append(warnings, json_copy((json_t *)old));
    for (size_t i = 0; i < run->warning_count; i++)
        warnings = value_append(warnings, value_text(run->warnings[i]));
    return warnings;
}

static int rediagnose_result(json_t *result, struct error *err)
{
    struct run_record run;
    int status = restore_run(result, &run, err);
    if (status == 0) {
        diagnosis_make(&run);
        json_t *done = findings_enter(
            value_with(json_incref(result), "warnings", warnings_of(result, &run)), &run);
        status = done ? 0 : error_no_memory(err);
        json_decref(done);
    }
    record_free(&run);
    return status;
}

int rediagnose(json_t *document, struct error *err)
{
    enum kind kind = kind_of(document);
    json_t *result;
    if (kind == KIND_RESULT)
        return rediagnose_result(document, err);
    if (kind != KIND_REPEATED && kind != KIND_SEGMENTS)
        return error_set(err, ERROR_USAGE,
                         "--rediagnose needs the result of `run` or `demo`, not %s",
                         kind_name(kind));
    FOR_EACH_ITEM (result, value_at(document, kind == KIND_REPEATED ? "runs" : "results"))
        if (rediagnose_result(result, err))
            return -1;
    return 0;
}
