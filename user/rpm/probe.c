#include "rpm/probe.h"

#include <math.h>

const char *const direction_names[] = {"down", "up", "both", "sequential", NULL};
const char *const lane_names[] = {"self_up", "self_down", "foreign", NULL};
const char *const probe_outcome_names[] = {"unfinished", "ok", "failed", "skipped", NULL};

struct probe probe_make(enum lane lane, uint32_t socket, int64_t start_ns)
{
    struct probe probe = {.lane = lane, .socket = socket, .start_ns = start_ns};
    probe.tcp_ms = probe.tls_ms = probe.http_ms = probe.window_share = probe.ingress_ms = NAN;
    probe.one_way_ms[DIRECTION_DOWN] = probe.one_way_ms[DIRECTION_UP] = NAN;
    probe.ahead[DIRECTION_DOWN] = probe.ahead[DIRECTION_UP] = (struct ahead){NAN, NAN};
    probe.server_queue_ms = probe.server_unread_ms = NAN;
    for (int part = 0; part < SERVED_PARTS; part++)
        probe.served_ms[part] = NAN;
    for (int view = 0; view < VIEW_COUNT; view++)
        for (int stage = 0; stage < STAGE_COUNT; stage++)
            probe.stages_ms[view][stage] = NAN;
    return probe;
}
