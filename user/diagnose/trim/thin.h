/*
 * Keeps a phase's record to a bounded size, however long it runs. What the figures and their
 * margin are worked out from stays whole. Of what is older an even sample stays, with the extremes
 * and totals that the rules read.
 */
#ifndef NQ_DIAGNOSE_TRIM_THIN_H
#define NQ_DIAGNOSE_TRIM_THIN_H

#include "diagnose/record.h"

/* As many as one file can hold, each thinned as far as it can be. */
#define THIN_MOST_RUNS 500

/* Scored probes are never thinned, so no more may be sent than a file can hold. A second. */
double thin_most_probe_rate(const struct run_settings *settings);

/* Probes that are unfinished, or ended after `settled_ns`, stay; and sockets that are `open`. */
void thin_phase(const struct run_record *run, struct phase_record *phase, int64_t settled_ns);

/* Those of --l4s, once the phase has its window. */
void thin_pings(const struct run_record *run, struct phase_record *phase);

/* Whether anything was left out. */
bool thin_took_any(const struct phase_record *phase);

#endif
