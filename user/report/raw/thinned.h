/* What a result says of the raw data that it leaves out. */
#ifndef NQ_REPORT_RAW_THINNED_H
#define NQ_REPORT_RAW_THINNED_H

#include "base/value.h"
#include "diagnose/record.h"

/* How much of the record a document lists. Each is tried if memory ran out for the one before. */
enum detail {
    DETAIL_ALL,
    DETAIL_SCORED_PROBES,
    DETAIL_FIGURES,
    DETAILS
};

/* A phase's `thinned`: null if it lists all that was measured. */
json_t *thinned_object(const struct run_record *run, const struct phase_record *phase,
                       enum detail detail);

/* False if the phase lacks what the rules read. */
bool thinned_restore(const json_t *object, int64_t start_ns, struct phase_record *phase);

#endif
