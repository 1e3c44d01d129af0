/* The path without load, in two results. */
#ifndef NQ_REPORT_COMPARE_IDLE_H
#define NQ_REPORT_COMPARE_IDLE_H

#include "base/value.h"

/* A comparison's `idle`. NULL without memory. */
json_t *compare_idle(json_t *const results[2]);

#endif
