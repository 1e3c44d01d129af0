#include "rpm/score.h"

#include <math.h>
#include <stdlib.h>

#include "base/stats.h"

#define MS_PER_MINUTE 60000.0

const char *const metric_names[METRIC_COUNT] = {"tcp_f", "tls_f", "http_f", "http_l"};

static double metric_of(const struct probe *probe, enum metric metric)
{
    if ((probe->lane == LANE_FOREIGN) == (metric == METRIC_HTTP_L))
        return NAN;
    return metric == METRIC_TCP_F   ? probe->tcp_ms
           : metric == METRIC_TLS_F ? probe->tls_ms
                                    : probe->http_ms;
}

static double per_minute(double ms)
{
    return ms > 0 ? MS_PER_MINUTE / ms : NAN;
}

struct score score_probes(const struct probe *probes, size_t count, struct window window,
                          double keep_percent)
{
    struct score score;
    double *values = calloc(count + 1, sizeof(*values));
    for (int metric = 0; metric < METRIC_COUNT; metric++) {
        size_t found = 0;
        for (size_t i = 0; values && i < count; i++)
            if (probe_counts(&probes[i], window) && !isnan(metric_of(&probes[i], metric)))
                values[found++] = metric_of(&probes[i], metric);
        stats_sort(values, found);
        score.metrics[metric] = (struct spread){
            .count = found,
            .trimmed_mean_ms = stats_trimmed_mean(values, found, keep_percent),
            .median_ms = stats_percentile(values, found, 50),
            .p95_ms = stats_percentile(values, found, 95),
            .p99_ms = stats_percentile(values, found, 99),
        };
    }
    free(values);

    const struct spread *m = score.metrics;
    double foreign_ms = m[METRIC_TCP_F].trimmed_mean_ms + m[METRIC_HTTP_F].trimmed_mean_ms;
    if (m[METRIC_TLS_F].count)
        foreign_ms = (foreign_ms + m[METRIC_TLS_F].trimmed_mean_ms) / 3;
    else
        foreign_ms /= 2;
    double self_ms = m[METRIC_HTTP_L].trimmed_mean_ms;
    score.foreign_rpm = per_minute(foreign_ms);
    score.self_rpm = per_minute(self_ms);
    score.rpm = (score.foreign_rpm + score.self_rpm) / 2;
    score.rpm_mean_delay = per_minute((foreign_ms + self_ms) / 2);
    return score;
}

const double score_borders_rpm[SCORE_BORDERS] = {300, 1000, 6000};

bool score_is_poor(double rpm)
{
    return round(rpm) < score_borders_rpm[0];
}

const char *score_class(double rpm)
{
    static const char *const classes[SCORE_BORDERS + 1] = {"poor", "fair", "good", "excellent"};
    if (isnan(rpm))
        return NULL;
    int passed = 0;
    /* Of the whole number that is shown, so that "300 RPM" is never called poor. */
    while (passed < SCORE_BORDERS && round(rpm) >= score_borders_rpm[passed])
        passed++;
    return classes[passed];
}
