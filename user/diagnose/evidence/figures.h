/* Arithmetic on figures that are NaN when unknown. fmax and fmin would make the bound the figure.
 */
#ifndef NQ_DIAGNOSE_EVIDENCE_FIGURES_H
#define NQ_DIAGNOSE_EVIDENCE_FIGURES_H

#include <math.h>

/* An unknown figure stays unknown, and an unknown bound does not bind. */
static inline double at_least(double figure, double bound)
{
    return figure < bound ? bound : figure;
}

static inline double at_most(double figure, double bound)
{
    return figure > bound ? bound : figure;
}

/*
 * For adding up. A wait that was not seen adds nothing, since it is still part of whichever figure
 * includes it: a server's queue that it does not report is part of the network's.
 */
static inline double zero_if_unseen(double figure)
{
    return isnan(figure) ? 0 : figure;
}

#endif
