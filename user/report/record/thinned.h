/* What a result says of the raw data that it leaves out. */
#ifndef NQ_REPORT_RECORD_THINNED_H
#define NQ_REPORT_RECORD_THINNED_H

#include "report/record/field.h"

/* Its owner is a phase. */
extern const struct table thinned_table;

/* Whether the phase's document lists less than was measured. */
bool thinned_any(const void *phase, const struct scope *scope);

#endif
