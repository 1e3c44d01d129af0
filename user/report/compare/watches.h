/* Two results of `watch`, side by side. */
#ifndef NQ_REPORT_COMPARE_WATCHES_H
#define NQ_REPORT_COMPARE_WATCHES_H

#include "base/value.h"

/* A comparison with `processes`, paired by name, and no phases. NULL without memory. */
json_t *watch_compare(json_t *const watches[2], const char *const names[2]);

#endif
