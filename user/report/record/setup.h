/* What a run was asked to do, and the path on which it did that. */
#ifndef NQ_REPORT_RECORD_SETUP_H
#define NQ_REPORT_RECORD_SETUP_H

#include "report/record/field.h"

extern const struct table settings_table, path_table;

#endif
