#include "client/load/estimate.h"

#include "net/clock.h"

#define LEAST_STALE_MS 200

/*
 * A download sends nothing, so its smoothed round trip is that of the request, from before the
 * queue. The receiver's estimate is current, but without TCP timestamps it only ever falls.
 */
void estimate_probe(struct probe *probe, const struct tcp_info *info)
{
    bool down = probe->lane == LANE_SELF_DOWN;
    double ms = (down ? info->tcpi_rcv_rtt : info->tcpi_rtt) / 1e3,
           silent_ms = down ? info->tcpi_last_data_recv : info->tcpi_last_ack_recv;
    probe->outcome = PROBE_SKIPPED;
    if (ms == 0 || silent_ms > LEAST_STALE_MS + 2 * ms ||
        (down && !(info->tcpi_options & TCPI_OPT_TIMESTAMPS)))
        return;
    probe->outcome = PROBE_OK;
    probe->http_ms = ms;
    probe->end_ns = clock_now_ns();
}
