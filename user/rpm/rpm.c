#include "rpm/rpm.h"

#include <math.h>

#include "base/stats.h"

const char *const confidence_names[] = {"low", "medium", "high", NULL};

/* Section 5.3 puts a foreign probe at 5000 bytes and a self probe at 1000. */
#define MEAN_PROBE_BITS (3000 * 8)
#define TOLERATED_MISSING_SHARE 0.05

void rpm_start(struct rpm_phase *phase, const struct rpm_params *params, enum direction direction,
               int64_t now_ns)
{
    *phase = (struct rpm_phase){.params = *params, .direction = direction, .start_ns = now_ns};
}

void rpm_free(struct rpm_phase *phase)
{
    VEC_FREE(&phase->intervals);
}

int rpm_connections(const struct rpm_phase *phase)
{
    const struct rpm_params *params = &phase->params;
    size_t intervals = phase->intervals.len + phase->merged_intervals;
    return (int)MIN(params->inp + params->inc * (int64_t)intervals, params->mnp);
}

/* The state after `intervals` intervals; with 0, at the start of the phase. */
static struct rpm_interval after(const struct rpm_phase *phase, size_t intervals)
{
    return intervals ? phase->intervals.items[intervals - 1]
                     : (struct rpm_interval){.end_ns = phase->start_ns};
}

static struct rpm_interval mad_before(const struct rpm_phase *phase, size_t intervals)
{
    return after(phase, intervals - MIN(intervals, (size_t)phase->params.mad));
}

static double rate_bps(uint64_t from_bytes, uint64_t to_bytes, int64_t span_ns)
{
    return span_ns > 0 && to_bytes > from_bytes
               ? (double)(to_bytes - from_bytes) * 8 / ns_to_s(span_ns)
               : 0;
}

double rpm_probe_rate(const struct rpm_phase *phase, int64_t now_ns,
                      const uint64_t total_bytes[DIRECTIONS])
{
    /* Every probe crosses both directions, so the slower one sets the budget. */
    struct rpm_interval from = mad_before(phase, phase->intervals.len);
    double capacity_bps = INFINITY;
    for (int d = 0; d < DIRECTIONS; d++)
        if (direction_has(phase->direction, d))
            capacity_bps = fmin(
                capacity_bps, rate_bps(from.total_bytes[d], total_bytes[d], now_ns - from.end_ns));
    return fmin(phase->params.mps, capacity_bps * phase->params.ptc / 100 / MEAN_PROBE_BITS);
}

/* NaN and zero are never stable. */
static bool is_stable(const double *values, const struct rpm_params *params)
{
    return stats_deviation(values, (size_t)params->mad) <
           values[params->mad - 1] * params->sdt / 100;
}

static const struct rpm_interval *last_mad(const struct rpm_phase *phase)
{
    return &phase->intervals.items[phase->intervals.len - (size_t)phase->params.mad];
}

static enum confidence goodput_confidence(const struct rpm_phase *phase)
{
    double values[RPM_MAX_MAD];
    if (phase->intervals.len < (size_t)phase->params.mad)
        return CONFIDENCE_LOW;
    for (int d = 0; d < DIRECTIONS; d++) {
        for (int i = 0; i < phase->params.mad; i++)
            values[i] = last_mad(phase)[i].average_bps[d];
        if (direction_has(phase->direction, d) && !is_stable(values, &phase->params))
            return CONFIDENCE_MEDIUM;
    }
    return CONFIDENCE_HIGH;
}

static enum confidence responsiveness_confidence(const struct rpm_phase *phase)
{
    double values[RPM_MAX_MAD];
    if (phase->saturated_for < (size_t)phase->params.mad)
        return CONFIDENCE_LOW;
    /* A widened window hardly changes from one interval to the next: that is not stability. */
    for (int i = 0; i < phase->params.mad; i++)
        values[i] = last_mad(phase)[i].enough_probes ? last_mad(phase)[i].rpm : NAN;
    return is_stable(values, &phase->params) ? CONFIDENCE_HIGH : CONFIDENCE_MEDIUM;
}

static void score_window(const struct rpm_phase *phase, size_t intervals,
                         const struct probe *probes, size_t count, struct rpm_result *result)
{
    result->window =
        (struct window){mad_before(phase, intervals).end_ns, after(phase, intervals).end_ns};
    result->score = score_probes(probes, count, result->window, phase->params.tmp);
    result->widened = result->score.metrics[METRIC_HTTP_F].count < RPM_LEAST_PROBES ||
                      result->score.metrics[METRIC_HTTP_L].count < RPM_LEAST_PROBES;
    if (result->widened) {
        int64_t revived_ns =
            phase->excluded.end_ns <= result->window.start_ns ? phase->excluded.end_ns : 0;
        result->window.start_ns = CLAMP(MAX(phase->complete_from_ns, revived_ns), phase->start_ns,
                                        result->window.start_ns);
        result->score = score_probes(probes, count, result->window, phase->params.tmp);
    }
}

bool rpm_end_interval(struct rpm_phase *phase, int64_t now_ns,
                      const uint64_t total_bytes[DIRECTIONS], bool whole,
                      const struct probe *probes, size_t count)
{
    size_t number = phase->intervals.len + 1;
    struct rpm_interval previous = after(phase, number - 1), from = mad_before(phase, number);
    struct rpm_interval next = previous;
    next.end_ns = now_ns;
    next.connections = rpm_connections(phase);
    /* The draft divides by MAD times ID from the first interval on. */
    int64_t missing_ns = MAX(phase->params.mad - (int64_t)number, 0) * phase->params.id_ns;
    for (int d = 0; d < DIRECTIONS; d++) {
        next.total_bytes[d] = total_bytes[d];
        next.goodput_bps[d] =
            rate_bps(previous.total_bytes[d], total_bytes[d], now_ns - previous.end_ns);
        next.average_bps[d] =
            rate_bps(from.total_bytes[d], total_bytes[d], now_ns - from.end_ns + missing_ns);
    }
    if (!VEC_PUSH(&phase->intervals, next))
        return false;

    struct rpm_interval *interval = &phase->intervals.items[number - 1];
    struct rpm_result result;
    score_window(phase, number, probes, count, &result);
    interval->rpm = result.score.rpm;
    interval->enough_probes = !result.widened;
    if (!whole)
        return true;
    if (interval->goodput != CONFIDENCE_HIGH)
        interval->goodput = goodput_confidence(phase);
    if (interval->goodput == CONFIDENCE_HIGH)
        phase->saturated_for++;
    if (previous.end_ns < phase->excluded.end_ns)
        phase->saturated_for = 0;
    interval->responsiveness = responsiveness_confidence(phase);
    return true;
}

void rpm_merge_intervals(struct rpm_phase *phase, size_t count)
{
    phase->merged_intervals += phase->intervals.len - count;
    phase->intervals.len = count;
    for (size_t i = 0; i < count; i++) {
        struct rpm_interval previous = after(phase, i), *interval = &phase->intervals.items[i];
        for (int d = 0; d < DIRECTIONS; d++)
            interval->goodput_bps[d] = rate_bps(previous.total_bytes[d], interval->total_bytes[d],
                                                interval->end_ns - previous.end_ns);
    }
}

int64_t rpm_end_ns(const struct rpm_phase *phase)
{
    return after(phase, phase->intervals.len).end_ns;
}

void rpm_exclude(struct rpm_phase *phase, struct window dead)
{
    struct window *excluded = &phase->excluded;
    /* With no whole window between them, the two are one. */
    if (excluded->end_ns &&
        dead.start_ns < excluded->end_ns + (phase->params.mad + 1) * phase->params.id_ns)
        dead.start_ns = MIN(dead.start_ns, excluded->start_ns);
    *excluded = (struct window){dead.start_ns, MAX(dead.end_ns, excluded->end_ns)};
}

bool rpm_is_stable(const struct rpm_phase *phase)
{
    return after(phase, phase->intervals.len).responsiveness == CONFIDENCE_HIGH;
}

size_t rpm_loaded_intervals(const struct rpm_phase *phase)
{
    for (size_t intervals = phase->intervals.len; intervals; intervals--) {
        bool moved = true;
        for (int d = 0; d < DIRECTIONS; d++)
            if (direction_has(phase->direction, d) && after(phase, intervals).goodput_bps[d] == 0)
                moved = false;
        if (moved && (after(phase, intervals).end_ns <= phase->excluded.start_ns ||
                      mad_before(phase, intervals).end_ns >= phase->excluded.end_ns))
            return intervals;
    }
    return 0;
}

/* Twice what all but the slowest twentieth of this kind of probe took. */
static double patience_ms(const struct score *score, enum lane lane)
{
    const struct spread *m = score->metrics;
    if (lane != LANE_FOREIGN)
        return 2 * m[METRIC_HTTP_L].p95_ms;
    double tls_ms = m[METRIC_TLS_F].count ? 2 * m[METRIC_TLS_F].p95_ms : 0;
    return 2 * (m[METRIC_TCP_F].p95_ms + tls_ms + m[METRIC_HTTP_F].p95_ms);
}

static void count_outcomes(const struct probe *probes, size_t count, struct rpm_result *result)
{
    for (size_t i = 0; i < count; i++) {
        const struct probe *probe = &probes[i];
        double age_ms = ns_to_ms(result->window.end_ns - probe->start_ns);
        if (probe->outcome == PROBE_SKIPPED || age_ms <= 0)
            continue;
        if (probe->outcome == PROBE_UNFINISHED || probe->end_ns > result->window.end_ns)
            result->overdue += !(age_ms <= patience_ms(&result->score, probe->lane));
        else if (probe_ended_in(probe, result->window))
            ++*(probe->outcome == PROBE_OK ? &result->finished : &result->failed);
    }
}

bool rpm_misses_probes(const struct rpm_result *result)
{
    double missing = (double)(result->failed + result->overdue);
    return missing > TOLERATED_MISSING_SHARE * (missing + (double)result->finished);
}

struct rpm_result rpm_result(const struct rpm_phase *phase, size_t intervals,
                             const struct probe *probes, size_t count)
{
    struct rpm_interval from = mad_before(phase, intervals), last = after(phase, intervals);
    struct rpm_result result = {.goodput = last.goodput, .responsiveness = last.responsiveness};
    score_window(phase, intervals, probes, count, &result);
    for (int d = 0; d < DIRECTIONS; d++)
        result.goodput_bps[d] =
            intervals && direction_has(phase->direction, d)
                ? rate_bps(from.total_bytes[d], last.total_bytes[d], last.end_ns - from.end_ns)
                : NAN;

    /* The probes that are missing are the slowest ones, so the score flatters the path. */
    count_outcomes(probes, count, &result);
    if (rpm_misses_probes(&result))
        result.responsiveness = MIN(result.responsiveness, CONFIDENCE_MEDIUM);
    result.starvation = starvation_find(probes, count, result.window);
    if (result.starvation.overtaken) {
        result.score.rpm = result.score.self_rpm = result.score.rpm_mean_delay = NAN;
        result.score.metrics[METRIC_HTTP_L] = (struct spread){0, NAN, NAN, NAN, NAN};
    }
    if (result.widened || result.starvation.overtaken)
        result.responsiveness = CONFIDENCE_LOW;
    return result;
}
