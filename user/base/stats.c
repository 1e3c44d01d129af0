#include "base/stats.h"

#include <math.h>
#include <stdlib.h>

static int ascending(const void *left, const void *right)
{
    double a = *(const double *)left, b = *(const double *)right;
    return (a > b) - (a < b);
}

void stats_sort(double *values, size_t count)
{
    if (count > 1)
        qsort(values, count, sizeof(*values), ascending);
}

double stats_mean(const double *values, size_t count)
{
    double sum = 0;
    for (size_t i = 0; i < count; i++)
        sum += values[i];
    return count ? sum / (double)count : NAN;
}

double stats_deviation(const double *values, size_t count)
{
    double mean = stats_mean(values, count), squares = 0;
    for (size_t i = 0; i < count; i++)
        squares += (values[i] - mean) * (values[i] - mean);
    return count ? sqrt(squares / (double)count) : NAN;
}

double stats_trimmed_mean(const double *sorted, size_t count, double keep_percent)
{
    /* The allowance keeps a product such as 1000 * 99.9 / 100 from rounding up past 999. */
    double keep = ceil((double)count * keep_percent / 100 - 1e-9);
    return stats_mean(sorted, MIN((size_t)MAX(keep, 1), count));
}

double stats_percentile(const double *sorted, size_t count, double percent)
{
    if (count == 0)
        return NAN;
    double rank = (double)(count - 1) * percent / 100;
    size_t below = (size_t)rank, above = MIN(below + 1, count - 1);
    return sorted[below] + (sorted[above] - sorted[below]) * (rank - (double)below);
}

double stats_median(double *values, size_t count)
{
    stats_sort(values, count);
    return stats_percentile(values, count, 50);
}

/* Tukey's outer fence. */
double stats_inlier_mean(const double *sorted, size_t count)
{
    double upper = stats_percentile(sorted, count, 75);
    double fence = upper + 3 * (upper - stats_percentile(sorted, count, 25));
    while (count > 1 && sorted[count - 1] > fence)
        count--;
    return stats_mean(sorted, count);
}

double stats_t90(size_t degrees_of_freedom)
{
    static const double exact[] = {NAN, 6.314, 2.920, 2.353, 2.132, 2.015};
    double n = (double)degrees_of_freedom;
    /* Past the table, the first terms of the series in 1/n are right to 0.2%. */
    return degrees_of_freedom < ARRAY_LEN(exact) ? exact[degrees_of_freedom]
                                                 : 1.6449 + 1.5238 / n + 1.4202 / (n * n);
}
