#include "diagnose/merging.h"

#include <math.h>

/* Arrivals are logged in buckets, and each figure is rounded. */
#define FIT_SLACK_MS 0.5
#define FIT_SLACK_SHARE 0.001
/* A probe without a report is taken to have met the queue that another met this lately. */
#define FRESH_NS (2 * NS_PER_S)

bool merging_fits(const struct probe *probe)
{
    double away_ms = probe->http_ms;
    for (int stage = 0; stage < STAGE_COUNT; stage++)
        if (stage_info[stage].owner == OWNER_CLIENT)
            away_ms -= fmax(probe->stages_ms[VIEW_MAIN][stage], 0);
    return served_total_ms(probe->served_ms) <= away_ms * (1 + FIT_SLACK_SHARE) + FIT_SLACK_MS;
}

/* By the server's TCP and above. */
static double held_ms(const struct probe *probe)
{
    return served_total_ms(probe->served_ms) - fmax(probe->served_ms[SERVED_QDISC], 0);
}

void merging_restore_network(struct probe *probe, enum view view, const struct timeline *timeline)
{
    double *stages_ms = probe->stages_ms[view];
    double unreported_ms = stages_ms[STAGE_SERVER] - held_ms(probe),
           cut_ms =
               ns_to_ms(timeline->acked_ns - timeline->transmitted_ns) - stages_ms[STAGE_NETWORK];
    /* After a loss, the ACK's time is no round trip. */
    if (isnan(probe->served_ms[SERVED_READ] + probe->served_ms[SERVED_BACKLOG] + unreported_ms +
              cut_ms) ||
        timeline->retransmitted_ns || timeline->lossy || stages_ms[STAGE_LOSS_RECOVERY] > 0)
        return;
    double ms = fmax(fmin(unreported_ms, cut_ms), 0);
    stages_ms[STAGE_NETWORK] += ms;
    stages_ms[STAGE_SERVER] -= ms;
}

/* A mean, since the ACK that times the network met the qdisc at another moment than the response.
 */
static double move_queue(struct merging *merging, struct probe *probe, enum view view,
                         const struct run_record *run)
{
    double reported_ms = probe->served_ms[SERVED_QDISC];
    if (!isnan(reported_ms)) {
        merging->reported_ns = probe->end_ns;
        merging->queue_ms = fmax(reported_ms - fmax(run->server_trace.idle_qdisc_ms, 0), 0);
    } else if (!merging->reported_ns || llabs(probe->end_ns - merging->reported_ns) > FRESH_NS) {
        return NAN;
    }
    if (isnan(probe->stages_ms[view][STAGE_NETWORK]))
        return merging->queue_ms;
    return attribution_move_mean(probe->stages_ms[view], STAGE_SERVER, merging->queue_ms,
                                 run->idle_min_ms, &merging->left_ms);
}

/*
 * An ACK that waits for the server's next packet hides that much of the server's time. But the two
 * also differ because the network's queue moved between the ACK and the response, which goes both
 * ways. So a stage that was longer than reported is set against the next that is shorter.
 */
static void move_hidden(struct merging *merging, const struct probe *probe,
                        double stages_ms[STAGE_COUNT], double idle_ms)
{
    double hidden_ms = held_ms(probe) + merging->queue_ms - stages_ms[STAGE_SERVER],
           loss_ms = fmax(stages_ms[STAGE_LOSS_RECOVERY], 0);
    if (!served_is_reported(probe->served_ms) || isnan(hidden_ms + stages_ms[STAGE_NETWORK]))
        return;
    /* The server counts its wait for a resend too. Neither that nor the network makes it think. */
    double least_ms = hidden_ms - held_ms(probe) + fmax(probe->served_ms[SERVED_READ], 0) +
                      probe->served_ms[SERVED_THINK];
    if (loss_ms > 0)
        hidden_ms = fmax(hidden_ms - loss_ms, 0);
    double ms = attribution_move(stages_ms, STAGE_SERVER,
                                 fmax(hidden_ms - merging->unreported_ms, least_ms), idle_ms);
    merging->unreported_ms =
        fmax(fmin(merging->unreported_ms - hidden_ms + ms, stages_ms[STAGE_NETWORK] - idle_ms), 0);
}

/* Over QUIC the ACK waits for the program too. A probe that met loss shows no more than this. */
static void move_unread(const struct probe *probe, double stages_ms[STAGE_COUNT])
{
    double rest_ms = probe->http_ms;
    if (isnan(probe->server_unread_ms + stages_ms[STAGE_NETWORK]))
        return;
    for (int stage = 0; stage < STAGE_COUNT; stage++)
        rest_ms -= stage == STAGE_SERVER ? 0 : fmax(stages_ms[stage], 0);
    if (isnan(stages_ms[STAGE_SERVER]))
        stages_ms[STAGE_SERVER] = CLAMP(rest_ms, 0, probe->server_unread_ms);
    attribution_move(stages_ms, STAGE_SERVER, probe->server_unread_ms - stages_ms[STAGE_SERVER], 0);
}

double merging_move_waits(struct merging *merging, struct probe *probe, enum view view,
                          const struct run_record *run)
{
    double queue_ms = move_queue(merging, probe, view, run);
    move_hidden(merging, probe, probe->stages_ms[view], run->idle_min_ms);
    move_unread(probe, probe->stages_ms[view]);
    return queue_ms;
}
