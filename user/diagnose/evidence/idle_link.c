#include "diagnose/evidence/idle_link.h"

#include "base/stats.h"

static double added_by_load_ms(const struct hop *hop)
{
    double ms[HOP_MOST_SAMPLES];
    for (int i = 0; i < hop->sample_count; i++)
        ms[i] = hop->samples[i].ms;
    return stats_median(ms, (size_t)hop->sample_count) - hop->idle_ms;
}

struct idle_link idle_link_of(const struct evidence *evidence)
{
    const struct run_record *run = evidence->run;
    const struct hops *hops = &evidence->phase->hops;
    struct idle_link link = {.place.ms = NAN};
    if (!isnan(evidence->idle.longer_route_ms))
        return link;
    link.place = idle_hops_place(hops, run->idle_latency_ms);
    struct hop_range range = link.place.hop_range;
    link.beyond_line = range.to && range.after >= OWN_LINE_HOPS &&
                       idle_hops_is_beyond_line(range, hops->list[OWN_LINE_HOPS - 1].idle_ms -
                                                           hops->list[0].idle_ms);
    double drained_ms = run->idle_latency_ms - link.place.ms / 2,
           loaded_ms = evidence->phase->result.score.metrics[METRIC_TCP_F].median_ms;
    link.kept_full =
        link.beyond_line && evidence->idle.busy && loaded_ms > drained_ms &&
        !(run->after_load.round_trip_ms < drained_ms && run->after_load.round_trips > 0) &&
        added_by_load_ms(&hops->list[range.after - 1]) < SHORT_QUEUE_MS;
    return link;
}
