/* How the record's plain members are written and restored. */
#ifndef NQ_REPORT_RECORD_CODECS_H
#define NQ_REPORT_RECORD_CODECS_H

#include "report/record/field.h"

/* Doubles. A time is in milliseconds or seconds, and only an offset can be negative. */
extern const struct codec REAL, PLAIN, ROUNDED, TIME, OFFSET;
/* Of any size. */
extern const struct codec INTEGER, CHOICE;
extern const struct codec BOOLEAN, ERROR_KIND;
/* An array of characters; and a pointer, which is restored to point into the document. */
extern const struct codec TEXT, TEXT_POINTER;
/*
 * Nanoseconds, as seconds. An instant counts from the run's start, and 0 is null. It is exact,
 * since it says what is in a window, unless it is ROUGH.
 */
extern const struct codec INSTANT, ROUGH_INSTANT, SPAN;

#endif
