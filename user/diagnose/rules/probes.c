#include "diagnose/rules/probes.h"

#include <math.h>

#include "diagnose/thresholds.h"

void rule_missing_probes(const struct phase_record *phase, struct caveats *caveats)
{
    const struct rpm_result *result = &phase->result;
    size_t due = result->finished + result->failed + result->overdue;
    if (result->failed)
        warnings_add(&caveats->warnings, "probes_failed",
                     "%zu of %zu probes failed and are not in the score. The first: %s.",
                     result->failed, due, phase->first_failure);
    if ((double)result->overdue > UNFINISHED_PROBES_SHARE * (double)due &&
        !isnan(result->score.rpm))
        warnings_add(&caveats->warnings, "probes_unfinished",
                     "%zu of %zu probes never finished. They are the slowest, so the path is "
                     "worse than its score.",
                     result->overdue, due);
    if (result->widened && !isnan(result->score.rpm))
        warnings_add(&caveats->warnings, "window_widened",
                     "Too few probes finished in the last intervals, so the figures cover %s. A "
                     "longer --id gives a slow link more time.",
                     result->window.start_ns > phase->algorithm.start_ns ? "more of them"
                                                                         : "the whole phase");
}

void rule_discarded_reports(const struct phase_record *phase, struct caveats *caveats)
{
    size_t sent = phase->thinned.probes;
    VEC_FOR_EACH (probe, &phase->probes)
        sent += probe->outcome != PROBE_SKIPPED;
    if ((double)phase->discarded_reports > DISCARDED_REPORTS_SHARE * (double)sent)
        warnings_add(&caveats->warnings, "reports_discarded",
                     "%zu of the server's reports do not fit the probes that they came with, and "
                     "were discarded. --server-trace off does without the rest too.",
                     phase->discarded_reports);
}
