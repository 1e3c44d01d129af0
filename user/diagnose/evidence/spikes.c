#include "diagnose/evidence/spikes.h"

#include "base/stats.h"

struct waits {
    VEC(double) ms;
};

static double handshake_wait_ms(const struct evidence *evidence, const struct probe *probe)
{
    return probe->tcp_ms - baseline_for(&evidence->idle, evidence->phase, probe);
}

/* The least first. */
static struct waits handshake_waits(const struct evidence *evidence, struct window window)
{
    struct waits waits = {0};
    VEC_FOR_EACH (probe, &evidence->phase->probes) {
        double ms = handshake_wait_ms(evidence, probe);
        if (probe_counts(probe, window) && !isnan(ms) && !VEC_PUSH(&waits.ms, ms))
            break;
    }
    stats_sort(waits.ms.items, waits.ms.len);
    while (waits.ms.len && waits.ms.items[waits.ms.len - 1] > waits.ms.items[0] + SYN_RESENT_MS)
        waits.ms.len--;
    return waits;
}

struct spikes spikes_of(const struct evidence *evidence)
{
    struct waits scored = handshake_waits(evidence, evidence->phase->result.window),
                 all = handshake_waits(evidence, ALL_TIME);
    /* A queue that stood before the window may drain within it. */
    double usual_ms = fmax(stats_percentile(scored.ms.items, scored.ms.len, 50),
                           stats_percentile(all.ms.items, all.ms.len, 50)),
           peak_ms = QUEUE_PEAK_FACTOR * at_least(usual_ms, 0) + SHORT_QUEUE_MS +
                     JITTERS_TO_LEAST * zero_if_unseen(evidence->idle.jitter_ms);
    struct spikes spikes = {0};
    VEC_FOR_EACH (ms, &scored.ms)
        if (scored.ms.len >= RPM_LEAST_PROBES && *ms > peak_ms)
            spikes.mean_ms += (*ms - at_least(usual_ms, 0)) / (double)scored.ms.len;
    bool amid_one = false;
    VEC_FOR_EACH (probe, &evidence->phase->probes) {
        double ms = handshake_wait_ms(evidence, probe);
        if (!all.ms.len || !(ms <= all.ms.items[all.ms.len - 1]))
            continue;
        spikes.count += ms > peak_ms && !amid_one;
        amid_one = ms > peak_ms;
        spikes.share += amid_one / (double)all.ms.len;
    }
    VEC_FREE(&scored.ms);
    VEC_FREE(&all.ms);
    return spikes;
}
