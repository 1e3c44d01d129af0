#include "diagnose/caveats/caveats.h"

#include <stdarg.h>
#include <stdio.h>

const struct condition_info condition_info[CONDITION_KINDS] = {
    [CONDITION_SUSPENDED] = {"suspended", "the test was suspended"},
    [CONDITION_ROUTE_CHANGED] = {"route_changed", "the route changed during the test"},
    [CONDITION_SYN_LOSS] = {"syn_loss", NULL},
    [CONDITION_PROXY_ON_PATH] = {"proxy_on_path", NULL},
    [CONDITION_RATE_UNSTEADY] = {"rate_unsteady", NULL},
    [CONDITION_OUTAGE] = {"outage", NULL},
    [CONDITION_MULTIPLE_PATHS] = {"multiple_paths", NULL},
    [CONDITION_LINK_BUSY] = {"link_busy", NULL},
    [CONDITION_MTU_BLACK_HOLE] = {"mtu_black_hole", NULL},
    [CONDITION_CUT_SHORT] = {"cut_short", "--max-bytes stopped the load before it built up"},
    [CONDITION_SERVER_SHARED] = {"server_shared", "other tests shared the server"},
};

void caveats_start(struct caveats *caveats, const struct caveats *of_run)
{
    *caveats = of_run ? *of_run : (struct caveats){.most = {CONFIDENCE_HIGH, CONFIDENCE_HIGH}};
    caveats->inherited = caveats->condition_count;
    caveats->warnings.count = 0;
}

void caveats_raise(struct caveats *caveats, enum condition_kind kind, enum direction direction,
                   const char *format, ...)
{
    if (caveats_have_in(caveats, kind, direction) ||
        caveats->condition_count == ARRAY_LEN(caveats->conditions))
        return;
    struct condition *condition = &caveats->conditions[caveats->condition_count++];
    *condition = (struct condition){.kind = kind, .direction = direction};
    va_list args;
    va_start(args, format);
    vsnprintf(condition->message, sizeof(condition->message), format, args);
    va_end(args);
    warnings_add(&caveats->warnings, condition_info[kind].code, "%s", condition->message);
}

bool caveats_have_in(const struct caveats *caveats, enum condition_kind kind, int direction)
{
    bool either = direction != DIRECTION_DOWN && direction != DIRECTION_UP;
    for (size_t i = 0; i < caveats->condition_count; i++)
        if (caveats->conditions[i].kind == kind &&
            (either || direction_has(caveats->conditions[i].direction, direction)))
            return true;
    return false;
}

void caveats_cap(struct caveats *caveats, enum confidence goodput, enum confidence responsiveness)
{
    caveats->most.goodput = MIN(caveats->most.goodput, goodput);
    caveats->most.responsiveness = MIN(caveats->most.responsiveness, responsiveness);
}

struct confidences caveats_confidence(const struct caveats *caveats,
                                      const struct rpm_result *result)
{
    return (struct confidences){MIN(result->goodput, caveats->most.goodput),
                                MIN(result->responsiveness, caveats->most.responsiveness)};
}
