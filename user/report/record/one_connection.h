/* The first load connection of each direction, and the trial after the load. */
#ifndef NQ_REPORT_RECORD_ONE_CONNECTION_H
#define NQ_REPORT_RECORD_ONE_CONNECTION_H

#include "report/record/field.h"

/* A struct first_connection, null with no readings; and a struct trial_record, null with none. */
extern const struct codec FIRST_CONNECTION, TRIAL;

#endif
