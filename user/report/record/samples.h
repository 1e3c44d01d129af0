/* What a phase lists many of: probes, intervals, flow readings and the pings of --l4s. */
#ifndef NQ_REPORT_RECORD_SAMPLES_H
#define NQ_REPORT_RECORD_SAMPLES_H

#include "report/record/field.h"

extern const struct table probe_table, interval_table, reading_table, l4s_table;

/* A rate for each direction, which is null where the phase does not load it. */
extern const struct codec RATES;

#endif
