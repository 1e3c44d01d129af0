/* This machine's devices and qdiscs. A qdisc is restored once the run has its route. */
#ifndef NQ_REPORT_RECORD_DEVICES_H
#define NQ_REPORT_RECORD_DEVICES_H

#include "report/record/field.h"

extern const struct table device_table, tunnel_table;

/* A struct qdiscs' list, which is null if they were never read; and a struct backlog_summary. */
extern const struct codec QDISCS, BACKLOG;

/* For how long a struct qdiscs was read. */
extern const struct codec READING_TIME;

#endif
