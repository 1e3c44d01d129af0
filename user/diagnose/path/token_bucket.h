/*
 * A token bucket lets a load start above its rate, and drops only once it is empty. A link never
 * carries more than its rate.
 */
#ifndef NQ_DIAGNOSE_PATH_TOKEN_BUCKET_H
#define NQ_DIAGNOSE_PATH_TOKEN_BUCKET_H

#include "diagnose/record.h"

/* Both are NaN if no burst was seen. One of under a few round trips does not show. */
struct token_bucket {
    double burst_bps; /* what passed just before the first losses */
    double rate_bps;  /* what passed after them */
};

/* `round_trip_ms` is under load. */
struct token_bucket token_bucket_find(const struct phase_record *phase, enum direction direction,
                                      double round_trip_ms);

#endif
