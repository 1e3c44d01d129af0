/* A watch as Prometheus metrics, by process name: a label for each socket would never end. */
#ifndef NQ_REPORT_VIEWS_WATCH_METRICS_H
#define NQ_REPORT_VIEWS_WATCH_METRICS_H

#include <stdio.h>

#include "base/value.h"

int watch_metrics(const json_t *watch, FILE *out);

#endif
