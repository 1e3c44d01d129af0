#include "diagnose/caveats/probes.h"

#include <math.h>

#include "diagnose/thresholds.h"

/* The two kinds of probe take turns, and each needs its least. */
static bool sends_too_few(const struct rpm_params *params)
{
    return params->mps * params->mad * ns_to_s(params->id_ns) <= 2 * (RPM_LEAST_PROBES + 1);
}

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
                     "Too few probes finished in the last intervals, so the figures cover %s. %s",
                     result->window.start_ns > phase->algorithm.start_ns ? "more of them"
                                                                         : "the whole phase",
                     sends_too_few(&phase->algorithm.params)
                         ? "--mps allows too few in that time: raise it, or --id."
                         : "A longer --id gives a slow link more time.");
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

/* By the bounds as they are shown, which are a little wider. */
enum confidence probes_most_confidence(double rpm, struct margin interval)
{
    struct margin shown = margin_rounded(rpm, interval);
    double factor = shown.high / shown.low;
    return factor >= WIDE_INTERVAL_FACTOR * WIDE_INTERVAL_FACTOR ? CONFIDENCE_LOW
           : factor >= WIDE_INTERVAL_FACTOR                      ? CONFIDENCE_MEDIUM
                                                                 : CONFIDENCE_HIGH;
}

/* The draft's confidence is of a moving average, which can stand still while the probes swing. */
void rule_wide_interval(const struct phase_record *phase, struct margin interval,
                        struct caveats *caveats)
{
    caveats_cap(caveats, CONFIDENCE_HIGH,
                probes_most_confidence(phase->result.score.rpm, interval));
}
