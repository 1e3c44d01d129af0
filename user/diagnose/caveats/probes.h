/* Probes, and reports on them, that are missing from the figures, or that disagree. */
#ifndef NQ_DIAGNOSE_CAVEATS_PROBES_H
#define NQ_DIAGNOSE_CAVEATS_PROBES_H

#include "diagnose/caveats/caveats.h"
#include "diagnose/record.h"
#include "rpm/margin.h"

void rule_missing_probes(const struct phase_record *phase, struct caveats *caveats);
void rule_discarded_reports(const struct phase_record *phase, struct caveats *caveats);

/* The most confidence that an RPM with that interval may have. One that is unknown sets no cap. */
enum confidence probes_most_confidence(double rpm, struct margin interval);

void rule_wide_interval(const struct phase_record *phase, struct margin interval,
                        struct caveats *caveats);

#endif
