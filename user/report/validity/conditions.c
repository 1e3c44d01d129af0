#include "report/validity/conditions.h"

#include <string.h>

#include "diagnose/caveats/caveats.h"

const char *invalidating_reason(const char *code)
{
    for (int kind = 0; kind < CONDITION_KINDS; kind++)
        if (strcmp(code, condition_info[kind].code) == 0)
            return condition_info[kind].invalidates;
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
