/* Brings the record of an earlier release up to date, so that no rule needs a branch for it. */
#ifndef NQ_REPORT_RECORD_UPGRADE_H
#define NQ_REPORT_RECORD_UPGRADE_H

#include "diagnose/record.h"

/* Leaves a record of today as it is. What memory does not suffice for stays unknown. */
void upgrade_record(struct run_record *run);

#endif
