#include "diagnose/scoring/black_hole.h"

#include <math.h>

#include "diagnose/cause.h"

/* The sender keeps trying, and no connection ever gets past its first large packet. */
static bool is_stuck(const struct phase_record *phase, enum direction direction)
{
    size_t trying = 0;
    VEC_FOR_EACH (socket, &phase->sockets) {
        const struct socket_facts *facts = &socket->facts;
        bool up = direction == DIRECTION_UP;
        if (facts->direction != direction)
            continue;
        if (!((up ? facts->acked_bytes : facts->received_bytes) <= SMALL_PACKETS_BYTES))
            return false;
        trying += up ? facts->retransmits >= 2 : facts->awaited_bytes > 0;
    }
    return trying > 0;
}

int black_hole_direction(const struct run_record *run, const struct phase_record *phase)
{
    bool down = is_stuck(phase, DIRECTION_DOWN), up = is_stuck(phase, DIRECTION_UP);
    size_t handshakes = 0;
    VEC_FOR_EACH (probe, &phase->probes)
        handshakes += probe->outcome == PROBE_OK;
    /* Small packets still pass, or the whole link is gone. */
    bool alive = handshakes || phase->sockets.len >= 3;
    if ((!down && !up) || !alive ||
        ns_to_ms(rpm_end_ns(&phase->algorithm) - phase->algorithm.start_ns) <
            LEAST_STUCK_MS + 4 * fmax(run->idle_latency_ms, 0))
        return NO_DIRECTION;
    return down && up ? DIRECTION_BOTH : up ? DIRECTION_UP : DIRECTION_DOWN;
}
