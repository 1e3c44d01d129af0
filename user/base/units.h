/* Sizes, rates and times as people write and read them. */
#ifndef NQ_BASE_UNITS_H
#define NQ_BASE_UNITS_H

#include "base/base.h"

enum unit_kind {
    UNIT_NUMBER,  /* no suffix */
    UNIT_PERCENT, /* an optional % */
    UNIT_BYTES,   /* k, M, G, T and KiB... are powers of 1024; kB, MB... of 1000 */
    UNIT_RATE,    /* bits a second: k, M, G, T are powers of 1000, then bit, bps or b/s */
    UNIT_TIME,    /* seconds: ns, us, ms, s, min, h */
};

/* Parses a non-negative decimal with its unit into bytes, bits a second or seconds. */
bool units_parse(const char *text, enum unit_kind kind, double *value);

/* Returned by value, so that several fit in one printf. NaN gives "-". */
struct unit_text {
    char text[32];
};

struct unit_text units_rate(double bps);
struct unit_text units_bytes(double bytes);
struct unit_text units_ms(double ms);
struct unit_text units_share(double ratio); /* in percent */

#endif
