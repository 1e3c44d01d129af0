/* Statistics over finite values. Each gives NaN, "not measured", for an empty set. */
#ifndef NQ_BASE_STATS_H
#define NQ_BASE_STATS_H

#include "base/base.h"

void stats_sort(double *values, size_t count);

double stats_mean(const double *values, size_t count);

/* Of the values themselves (divided by n), so that it is defined for one value. */
double stats_deviation(const double *values, size_t count);

/* The mean of the lowest ceil(count * keep_percent / 100) values. */
double stats_trimmed_mean(const double *sorted, size_t count, double keep_percent);

/* Interpolates linearly between the two nearest ranks. */
double stats_percentile(const double *sorted, size_t count, double percent);

/* Sorts `values` to find it. */
double stats_median(double *values, size_t count);

/*
 * The mean without the values far above the upper quartile, such as a pause of the machine makes.
 */
double stats_inlier_mean(const double *sorted, size_t count);

/* Student's t for a two-sided 90% interval. */
double stats_t90(size_t degrees_of_freedom);

#endif
