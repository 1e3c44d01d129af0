/* How far an RPM may be from the mean of many tests of the same path. */
#ifndef NQ_RPM_MARGIN_H
#define NQ_RPM_MARGIN_H

#include "rpm/rpm.h"

/* A 90% interval. Both NaN when there is too little to tell. */
struct margin {
    double low, high;
};

struct margin margin_of(const struct rpm_phase *phase, const struct rpm_result *result,
                        const struct probe *probes, size_t count);

/* For the median of several tests' RPMs. */
struct margin margin_of_median(const double *sorted, size_t count);

/* Whether two figures differ by no more than their margins allow. False if either has none. */
bool margin_within_noise(double a, struct margin of_a, double b, struct margin of_b);

/* The unit of the last digit that is known; 1 without a margin. */
double margin_step(double rpm, struct margin margin);

/* Widened to whole steps, as it is shown. */
struct margin margin_rounded(double rpm, struct margin margin);

#endif
