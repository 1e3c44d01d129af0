/* Responsiveness from a set of probes (draft section 5.3.1). */
#ifndef NQ_RPM_SCORE_H
#define NQ_RPM_SCORE_H

#include "rpm/probe.h"

enum metric {
    METRIC_TCP_F,
    METRIC_TLS_F,
    METRIC_HTTP_F,
    METRIC_HTTP_L,
    METRIC_COUNT
};

extern const char *const metric_names[METRIC_COUNT];

struct spread {
    size_t count;
    double trimmed_mean_ms, median_ms, p95_ms, p99_ms;
};

/* Whatever had no probes is NaN. */
struct score {
    struct spread metrics[METRIC_COUNT];
    double rpm, foreign_rpm, self_rpm;
    double rpm_mean_delay; /* the formula of drafts -02 to -04 */
};

/* Scores the probes that ended well in `window`. Without TLS times, the TCP-only formula applies.
 */
struct score score_probes(const struct probe *probes, size_t count, struct window window,
                          double keep_percent);

/* The least RPM of each class but the lowest. */
#define SCORE_BORDERS 3
extern const double score_borders_rpm[SCORE_BORDERS];

/* False for NaN. */
bool score_is_poor(double rpm);

/* "poor", "fair", "good" or "excellent" (section 1.2); NULL for NaN. */
const char *score_class(double rpm);

#endif
