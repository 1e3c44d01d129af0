#include "report/rediagnose.h"

#include "report/findings.h"
#include "report/kind.h"
#include "report/record/released.h"
#include "report/record/run.h"

static int rediagnose_result(json_t *result, struct error *err)
{
    struct run_record run;
    struct diagnosis diagnosis;
    if (!released_add_keys(result))
        return error_no_memory(err);
    int status = run_restore(result, &run, err);
    if (status == 0) {
        released_estimate(result, &run);
        diagnose(&run, &diagnosis);
        status = findings_enter(result, &run, &diagnosis) ? 0 : error_no_memory(err);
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
