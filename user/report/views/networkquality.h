/* A result under the JSON keys of Apple's `networkQuality -c`. docs/formats.md maps them. */
#ifndef NQ_REPORT_VIEWS_NETWORKQUALITY_H
#define NQ_REPORT_VIEWS_NETWORKQUALITY_H

#include <stdio.h>

#include "base/value.h"

int networkquality_write(const json_t *result, FILE *out);

#endif
