#include "rpm/margin.h"

#include <math.h>

#include "base/stats.h"

#define BATCHES_A_WINDOW 4
#define BATCHES 8
/* With two, Student's t makes the bounds thousands of times apart. */
#define LEAST_BATCHES 3
/* A median varies this much more than a mean does: the root of pi over two. */
#define MEDIAN_TO_MEAN 1.2533

static const struct margin unknown = {NAN, NAN};

/* Errors in a rate are ratios, so all is done on logarithms. */
static struct margin around(double rpm, double log_margin)
{
    return isfinite(log_margin) ? (struct margin){rpm / exp(log_margin), rpm * exp(log_margin)}
                                : unknown;
}

/*
 * A path's RPM wanders over many seconds, as queues fill and the load grows, so a window is more
 * like one sample of it than many, and its spread is not divided by their number. A test stops
 * where it chances to be quiet, so the window before the last is looked at too.
 */
struct margin margin_of(const struct rpm_phase *phase, const struct rpm_result *result,
                        const struct probe *probes, size_t count)
{
    int64_t span_ns = (result->window.end_ns - result->window.start_ns) / BATCHES_A_WINDOW;
    double batches[BATCHES];
    size_t scored = 0;
    for (int64_t i = 0, end_ns = result->window.end_ns; i < BATCHES; i++, end_ns -= span_ns) {
        struct window batch = {end_ns - span_ns, end_ns};
        batches[scored] = log(score_probes(probes, count, batch, phase->params.tmp).rpm);
        scored += isfinite(batches[scored]);
    }
    if (scored < LEAST_BATCHES || !(result->score.rpm > 0))
        return unknown;
    double n = (double)scored;
    return around(result->score.rpm,
                  stats_t90(scored - 1) * stats_deviation(batches, scored) * sqrt(n / (n - 1)));
}

struct margin margin_of_median(const double *sorted, size_t count)
{
    if (count < 2 || !(sorted[0] > 0))
        return unknown;
    double mean = 0, squares = 0, n = (double)count;
    for (size_t i = 0; i < count; i++)
        mean += log(sorted[i]) / n;
    for (size_t i = 0; i < count; i++)
        squares += pow(log(sorted[i]) - mean, 2);
    return around(stats_percentile(sorted, count, 50), stats_t90(count - 1) *
                                                           (count > 2 ? MEDIAN_TO_MEAN : 1) *
                                                           sqrt(squares / (n - 1) / n));
}

bool margin_within_noise(double a, struct margin of_a, double b, struct margin of_b)
{
    return fabs(log(a / b)) <= hypot(log(of_a.high / of_a.low), log(of_b.high / of_b.low)) / 2;
}

double margin_step(double rpm, struct margin margin)
{
    /* Two digits stay, however wide the margin. */
    double doubt = fmin((margin.high - margin.low) / 2, rpm / 10);
    return margin.high > margin.low && doubt >= 1 ? pow(10, floor(log10(doubt))) : 1;
}

struct margin margin_rounded(double rpm, struct margin margin)
{
    double step = margin_step(rpm, margin);
    return (struct margin){step * floor(margin.low / step), step * ceil(margin.high / step)};
}
