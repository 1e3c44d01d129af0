/* What is drawn from the hops, in a phase's object. */
#ifndef NQ_REPORT_HOPS_H
#define NQ_REPORT_HOPS_H

#include "base/value.h"
#include "diagnose/diagnosis.h"

/* The TTL and address of each end. */
json_t *hops_range_object(const struct hops *hops, struct hop_range hop_range);

/* Adds `bleached_at` and its reason, as value_with does. */
json_t *hops_enter_bleaching(json_t *object, const struct hops *hops);

/* Adds the hops' loaded times, and the bottlenecks. */
bool hops_enter_findings(json_t *object, const struct phase_record *phase,
                         const struct phase_diagnosis *diagnosis);

#endif
