/* The load connections: their totals, ECN counts and samples, at both ends. */
#ifndef NQ_REPORT_RECORD_SOCKETS_H
#define NQ_REPORT_RECORD_SOCKETS_H

#include "report/record/field.h"

extern const struct table socket_table, sample_table, server_sample_table, ecn_table;

#endif
