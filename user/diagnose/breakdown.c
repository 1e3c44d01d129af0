#include "diagnose/breakdown.h"

#include <math.h>

static bool belongs(const struct probe *probe, struct window window, enum lane lane)
{
    return probe->lane == lane && probe_counts(probe, window);
}

/* A stage that this probe does not show is taken at the mean of those that do. */
static double unexplained_ms(const struct probe *probe, const struct breakdown *means)
{
    double left_ms = probe->http_ms;
    for (int stage = 0; stage < STAGE_COUNT; stage++) {
        double ms = probe->stages_ms[VIEW_MAIN][stage];
        left_ms -= isnan(ms) ? fmax(means->stages_ms[stage], 0) : ms;
    }
    return left_ms;
}

struct breakdown breakdown_of(const struct probe *probes, size_t count, struct window window,
                              enum lane lane)
{
    struct breakdown out = {0};
    size_t shown[STAGE_COUNT] = {0}, lossless = 0, with_ingress = 0;
    for (const struct probe *probe = probes; count && probe < probes + count; probe++) {
        if (!belongs(probe, window, lane))
            continue;
        out.probes++;
        if (!probe->attributed[VIEW_MAIN])
            continue;
        out.attributed++;
        lossless += !probe->lossy;
        out.total_ms += probe->http_ms;
        if (!isnan(probe->ingress_ms + probe->stages_ms[VIEW_MAIN][STAGE_QDISC])) {
            out.ingress_ms += fmin(probe->ingress_ms, probe->stages_ms[VIEW_MAIN][STAGE_QDISC]);
            with_ingress++;
        }
        for (int stage = 0; stage < STAGE_COUNT; stage++) {
            if (isnan(probe->stages_ms[VIEW_MAIN][stage]))
                continue;
            out.stages_ms[stage] += probe->stages_ms[VIEW_MAIN][stage];
            shown[stage]++;
        }
    }
    out.total_ms = out.attributed ? out.total_ms / (double)out.attributed : NAN;
    for (int stage = 0; stage < STAGE_COUNT; stage++) {
        /* What loss hides is accounted for below, so it does not count against a stage. */
        bool enough =
            shown[stage] && 2 * shown[stage] >= lossless && 4 * shown[stage] >= out.attributed;
        out.stages_ms[stage] = enough ? out.stages_ms[stage] / (double)shown[stage] : NAN;
    }
    out.ingress_ms = with_ingress && !isnan(out.stages_ms[STAGE_QDISC])
                         ? out.ingress_ms / (double)shown[STAGE_QDISC]
                         : NAN;
    if (isnan(out.stages_ms[STAGE_SERVER]) && isnan(out.stages_ms[STAGE_NETWORK]))
        return out;
    /* The longer a response waits in the server, the likelier it is to meet a loss as well. */
    double unseen_ms = 0, most_loss_ms = 0;
    for (const struct probe *probe = probes; probe < probes + count; probe++) {
        if (!belongs(probe, window, lane) || !probe->attributed[VIEW_MAIN] || !probe->lossy)
            continue;
        double ms = unexplained_ms(probe, &out);
        unseen_ms += ms;
        most_loss_ms += probe->most_loss_ms > 0 ? probe->most_loss_ms : fmax(ms, 0);
    }
    double loss_ms = CLAMP(unseen_ms, 0, most_loss_ms) / (double)out.attributed;
    if (isnan(out.stages_ms[STAGE_SERVER])) {
        out.loss_or_server_ms = loss_ms;
        return out;
    }
    out.unseen_loss_ms = loss_ms;
    out.unseen_server_ms = fmax(unseen_ms - most_loss_ms, 0) / (double)out.attributed;
    return out;
}
