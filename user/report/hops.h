/* The hops in a phase's object, and back. */
#ifndef NQ_REPORT_HOPS_H
#define NQ_REPORT_HOPS_H

#include "base/value.h"
#include "diagnose/record.h"

/* Adds what was measured: `hops` and `bleached_at`, with their reasons. */
json_t *hops_enter(json_t *object, const struct run_record *run, const struct phase_record *phase);

/* Adds what the rules drew from that: the hops' loaded times, and the bottlenecks. */
bool hops_enter_findings(json_t *object, const struct phase_record *phase);

/* Into a record that has the rest of `result`. */
void hops_restore(const json_t *result, struct run_record *run);

#endif
