#include "report/validity/conditions.h"

#include <string.h>

const char *invalidating_reason(const char *code)
{
    static const char *const reasons[][2] = {
        {"suspended", "the test was suspended"},
        {"route_changed", "the route changed during the test"},
        {"server_shared", "other tests shared the server"},
        {"cut_short", "--max-bytes stopped the load before it built up"},
    };
    for (size_t i = 0; i < ARRAY_LEN(reasons); i++)
        if (strcmp(code, reasons[i][0]) == 0)
            return reasons[i][1];
    return NULL;
}

const char *invalidating_condition(const json_t *result)
{
    const json_t *condition;
    FOR_EACH_ITEM (condition, value_at(result, "conditions"))
        if (invalidating_reason(text_at(condition, "code")))
            return text_at(condition, "code");
    return "";
}
