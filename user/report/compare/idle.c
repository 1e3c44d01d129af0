#include "report/compare/idle.h"

#include <math.h>

#include "base/text.h"
#include "base/units.h"
#include "diagnose/thresholds.h"
#include "report/compare/comparison.h"
#include "report/idle/growth.h"
#include "report/idle/loss.h"
#include "report/validity/conditions.h"

static json_t *loss_rows(json_t *const results[2])
{
    static const char *const labels[DIRECTIONS] = {"the line's loss down", "the line's loss up"};
    json_t *rows = json_array();
    for (int d = 0; d < DIRECTIONS; d++) {
        double lost[2];
        for (int side = 0; side < 2; side++)
            lost[side] = number_at(value_at(results[side], "after_load.lost"), direction_names[d]);
        /* The counts are small, and chance moves each by its square root. */
        bool chance =
            !(fabs(lost[1] - lost[0]) >= LOSS_CHANGE_DEVIATIONS * sqrt(lost[0] + lost[1]));
        rows = comparison_with_figures(
            rows, (struct comparison_row){.label = labels[d], .unit = "ratio", .neutral = chance},
            idle_loss_ratio(results[0], d), idle_loss_ratio(results[1], d));
    }
    return rows;
}

json_t *compare_idle(json_t *const results[2])
{
    struct idle_path a = idle_path_of(results[0]), b = idle_path_of(results[1]);
    bool fell = b.ms < a.ms,
         valid = !*invalidating_condition(results[0]) && !*invalidating_condition(results[1]);
    struct growth growth = growth_between(fell ? &b : &a, fell ? &a : &b, valid ? 0 : INFINITY);
    char summary[1024] = "";
    if (growth.kind) {
        text_append(summary, sizeof(summary), "The idle latency has %s from %s to %s.",
                    fell ? "fallen" : "grown", units_ms(a.ms).text, units_ms(b.ms).text);
        growth_explain(summary, sizeof(summary), &growth);
        if (!fell)
            growth_advise(summary, sizeof(summary), &growth);
    }
    return growth_enter(json_pack("{s:o, s:o, s:o, s:o}", "change_ms",
                                  value_real(growth.kind ? b.ms - a.ms : NAN), "summary",
                                  value_text(summary), "hops", idle_path_hops(&a, &b), "rows",
                                  loss_rows(results)),
                        &growth);
}
