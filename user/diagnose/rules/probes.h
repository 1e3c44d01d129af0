/* Probes, and reports on them, that are missing from the figures. */
#ifndef NQ_DIAGNOSE_RULES_PROBES_H
#define NQ_DIAGNOSE_RULES_PROBES_H

#include "diagnose/caveats/caveats.h"
#include "diagnose/record.h"

void rule_missing_probes(const struct phase_record *phase, struct caveats *caveats);
void rule_discarded_reports(const struct phase_record *phase, struct caveats *caveats);

#endif
