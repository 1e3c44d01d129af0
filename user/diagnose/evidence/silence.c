#include "diagnose/evidence/silence.h"

#include <math.h>

#include "base/stats.h"
#include "diagnose/evidence/figures.h"

static int64_t length_ns(struct window window)
{
    return window.end_ns - window.start_ns;
}

static struct window longest_gap(const struct phase_record *phase, int64_t before_ns)
{
    VEC(double) signs = {0};
    bool whole = VEC_PUSH(&signs, (double)rpm_end_ns(&phase->algorithm));
    double received = 0;
    VEC_FOR_EACH (reading, &phase->flow.readings) {
        if (reading->counts[FLOW_RECEIVED] > received)
            whole &= VEC_PUSH(&signs, (double)reading->at_ns);
        received = reading->counts[FLOW_RECEIVED];
    }
    VEC_FOR_EACH (probe, &phase->probes) {
        if (!isnan(probe->tcp_ms))
            whole &= VEC_PUSH(&signs, (double)probe->start_ns + probe->tcp_ms * NS_PER_MS);
        if (probe->outcome == PROBE_OK)
            whole &= VEC_PUSH(&signs, (double)probe->end_ns);
    }
    stats_sort(signs.items, signs.len);
    struct window longest = {0};
    for (size_t i = 1; whole && i < signs.len; i++) {
        struct window gap = {(int64_t)signs.items[i - 1], (int64_t)signs.items[i]};
        if (gap.start_ns >= phase->thinned.before_ns && gap.start_ns < before_ns &&
            length_ns(gap) > length_ns(longest))
            longest = gap;
    }
    VEC_FREE(&signs);
    return longest;
}

struct silence silence_longest(const struct phase_record *phase, int64_t before_ns,
                               double round_trip_ms)
{
    struct silence silence = {longest_gap(phase, before_ns), 0};
    if (length_ns(silence.window) <= length_ns(phase->thinned.silence.window))
        return phase->thinned.silence;
    VEC_FOR_EACH (probe, &phase->probes)
        silence.unanswered +=
            probe->lane == LANE_FOREIGN && probe->outcome != PROBE_SKIPPED &&
            (probe->outcome != PROBE_FAILED ||
             ns_to_ms(probe->end_ns - probe->start_ns) > SYN_RESENT_MS) &&
            probe->start_ns > silence.window.start_ns &&
            ns_to_ms(silence.window.end_ns - probe->start_ns) > 2 * zero_if_unseen(round_trip_ms);
    return silence;
}
