/* A path on which small packets pass, and full-sized ones vanish. */
#ifndef NQ_DIAGNOSE_SCORING_BLACK_HOLE_H
#define NQ_DIAGNOSE_SCORING_BLACK_HOLE_H

#include "diagnose/record.h"

/* An enum direction, or NO_DIRECTION if the phase met none. */
int black_hole_direction(const struct run_record *run, const struct phase_record *phase);

#endif
