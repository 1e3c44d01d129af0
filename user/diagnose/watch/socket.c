#include "diagnose/watch/socket.h"

#include <math.h>

#include "rpm/lowat.h"

double socket_drain_rate(const struct watched_socket *socket)
{
    double ms = wait_mean_ms(&socket->waits.stages[WAIT_SEND_BUFFER]);
    return ms > 0 ? 1e3 * socket->ahead_bytes / ms : NAN;
}

void socket_split_send_buffer(const struct watched_socket *socket, double parts_ms[WAIT_PARTS])
{
    double ms = wait_mean_ms(&socket->waits.stages[WAIT_SEND_BUFFER]);
    for (int i = 0; i < WAIT_PARTS; i++)
        parts_ms[i] = 0 * ms;
    if (!(ms > 0))
        return;
    struct lowat_tuner tuner = {.bytes_per_s = socket_drain_rate(socket),
                                .segment_bytes = (uint32_t)socket->state.mss};
    double excess = lowat_excess_share(socket->ahead_bytes, lowat_allowance(&tuner)),
           rest_ms = fmax(ms - socket->nagle_ms, 0);
    struct send_wait wait =
        lowat_split_wait(rest_ms, excess, fmin(socket->peer_window_ms / rest_ms, 1));
    parts_ms[WAIT_NAGLE] = ms - rest_ms;
    parts_ms[WAIT_BACKLOG] = wait.backlog_ms;
    parts_ms[WAIT_PEER_WINDOW] = wait.peer_window_ms;
    parts_ms[WAIT_CONGESTION_WINDOW] = wait.congestion_window_ms;
}

const char *waits_stage_reason(const struct waits *waits, enum wait_stage stage)
{
    bool receiving = stage == WAIT_RECEIVE_BUFFER;
    if (!isnan(wait_mean_ms(&waits->stages[stage])))
        return "";
    if (!isnan(wait_at_least_ms(&waits->stages[stage])))
        return "most of the waiting had not ended";
    if ((receiving ? waits->received_bytes : waits->sent_bytes) == 0)
        return receiving ? "nothing arrived" : "nothing was sent and acknowledged";
    if (waits->stages[stage].unseen_bytes > 0)
        return "the kernel does not say when a half-closed socket's packets arrive";
    return "no byte was seen both to enter and to leave it";
}

const char *socket_stage_reason(const struct watched_socket *socket, enum wait_stage stage)
{
    const struct waits *waits = &socket->waits;
    bool receiving = stage == WAIT_RECEIVE_BUFFER, below = !receiving && stage != WAIT_SEND_BUFFER;
    if (!isnan(wait_mean_ms(&waits->stages[stage])) ||
        !isnan(wait_at_least_ms(&waits->stages[stage])) ||
        (receiving ? waits->received_bytes : waits->sent_bytes) == 0)
        return waits_stage_reason(waits, stage);
    if (socket->multipath && !below)
        return "it is a subflow of Multipath TCP, which has buffers above it";
    if (socket->hidden && (below || (!receiving && !*socket->device)))
        return "its packets could not be followed to a driver: they are encrypted, or pass to "
               "another namespace or device unseen";
    return waits_stage_reason(waits, stage);
}
