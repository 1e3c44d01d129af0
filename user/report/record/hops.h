/* The hops on the way to the target. */
#ifndef NQ_REPORT_RECORD_HOPS_H
#define NQ_REPORT_RECORD_HOPS_H

#include "report/record/field.h"

/* A struct hops: null if there is none. A target that did not answer is listed too. */
extern const struct codec HOPS;

#endif
