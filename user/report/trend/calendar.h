/* Instants as dates, in the time zone of this process. */
#ifndef NQ_REPORT_TREND_CALENDAR_H
#define NQ_REPORT_TREND_CALENDAR_H

#include <time.h>

#include "base/base.h"

struct calendar_text {
    char text[64];
};

/* False for NaN, and outside the years 1970 to 9999. */
bool calendar_split(double unix_s, struct tm *local);

/* As strftime does; "" where calendar_split fails. */
struct calendar_text calendar_format(double unix_s, const char *format);

#endif
