#include "diagnose/evidence/usual_backlog.h"

struct usual_backlog usual_backlog(const struct evidence *evidence)
{
    const struct phase_record *phase = evidence->phase;
    int seen = 0, reported = 0;
    VEC_FOR_EACH (probe, &phase->probes) {
        const struct ahead *ahead = &probe->ahead[DIRECTION_DOWN];
        if (probe->lane != LANE_SELF_DOWN || !probe_counts(probe, phase->result.window))
            continue;
        if (!isnan(probe->stages_ms[VIEW_MAIN][STAGE_SERVER]))
            seen += ahead->bytes > ahead->allowed_bytes ? 1 : -1;
        if (!isnan(probe->served_ms[SERVED_BACKLOG]))
            reported += probe->served_ms[SERVED_BACKLOG] > HARMLESS_MS ? 1 : -1;
    }
    return (struct usual_backlog){seen > 0,
                                  evidence->parts.reported[LANE_SELF_DOWN] && reported > 0};
}
