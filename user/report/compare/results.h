/* Two results side by side. */
#ifndef NQ_REPORT_COMPARE_RESULTS_H
#define NQ_REPORT_COMPARE_RESULTS_H

#include "base/value.h"

/* A new document, or NULL without memory. Phases are paired by their direction. */
json_t *compare_make(json_t *const results[2], const char *const names[2]);

#endif
