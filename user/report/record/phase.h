/* A phase of a result. */
#ifndef NQ_REPORT_RECORD_PHASE_H
#define NQ_REPORT_RECORD_PHASE_H

#include "report/record/field.h"

/* The run's phases. */
extern const struct codec PHASES;

#endif
