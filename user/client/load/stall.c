#include "client/load/stall.h"

#include <limits.h>
#include <math.h>
#include <stdlib.h>

#define LEAST_FULL_PACKET 1200
#define LEAST_DEATH_NS (1500 * NS_PER_MS)
#define LEAST_DEATH_ROUND_TRIPS 6
#define DEATH_CHANCE 1e-4
/* Time-outs double, so a span that ends at four times its start holds two of them. */
#define TWO_BACKOFFS 4
#define TOGETHER_NS (300 * NS_PER_MS)
#define PROMPT_SLACK_MS 100

/*
 * TCP counts a segment as sent though a full qdisc here refused it, and tries again without backing
 * off. What did leave is the data, a tail loss probe and a resend at each time-out. QUIC has no
 * state.
 */
static unsigned most_tries(const struct tcp_info *info)
{
    if (!info->tcpi_state || (!info->tcpi_unacked && !info->tcpi_notsent_bytes))
        return UINT_MAX;
    return info->tcpi_unacked ? 2U + info->tcpi_backoff : 0;
}

bool stall_update(struct stall_detector *detector, const struct tcp_info *info,
                  uint64_t payload_bytes, int64_t now_ns)
{
    struct stall *stall = &detector->stall;
    bool heard = info->tcpi_segs_in != detector->packets_in,
         new_hole = info->tcpi_rcv_ooopack != detector->out_of_order,
         full = info->tcpi_bytes_received - detector->received_bytes >= LEAST_FULL_PACKET;
    /*
     * QUIC never lowers the size of its packets. When the MTU has fallen its ACKs still come, and
     * the holes in their numbers are the data that does not.
     */
    bool alive = !stall->since_ns || payload_bytes != detector->payload_bytes ||
                 (detector->quic_download ? full : heard);
    if (alive) {
        *stall = (struct stall){
            .since_ns = now_ns,
            .rtt_ns = MAX(info->tcpi_rtt, info->tcpi_rcv_rtt) * NS_PER_US,
            .loss_ratio = (double)info->tcpi_total_retrans / MAX(info->tcpi_data_segs_out, 1),
        };
    }
    detector->holes = alive ? 0 : detector->holes + new_hole;
    if (alive || heard) {
        detector->unanswered = 0;
    } else if (info->tcpi_segs_out != detector->packets_out) {
        detector->unanswered++;
        detector->sent_ns = now_ns;
    }
    bool in_flight = detector->unanswered && now_ns - detector->sent_ns <= stall->rtt_ns;
    stall->tries = MIN(detector->holes + detector->unanswered - in_flight, most_tries(info));
    stall->seen_ns = now_ns;
    detector->payload_bytes = payload_bytes;
    detector->received_bytes = info->tcpi_bytes_received;
    detector->packets_in = info->tcpi_segs_in;
    detector->packets_out = info->tcpi_segs_out;
    detector->out_of_order = info->tcpi_rcv_ooopack;
    return alive;
}

/* None of its round trips had to wait for a resend. */
static bool is_prompt(const struct probe *probe, const struct stall *stall)
{
    double least_ms = fmin(fmin(probe->tcp_ms, probe->tls_ms), probe->http_ms),
           most_ms = fmax(fmax(probe->tcp_ms, probe->tls_ms), probe->http_ms);
    return probe->outcome == PROBE_OK &&
           most_ms <= 2 * fmax(least_ms, ns_to_ms(stall->rtt_ns)) + PROMPT_SLACK_MS;
}

double stall_chance(const struct stall *stall, const struct probe *probes, size_t count)
{
    int64_t first_ns = 0, last_ns = 0;
    double prompt = 0, late = 0;
    while (count-- &&
           (probes[count].lane != LANE_FOREIGN || probes[count].start_ns > stall->since_ns)) {
        const struct probe *probe = &probes[count];
        if (probe->lane != LANE_FOREIGN || probe->outcome == PROBE_SKIPPED)
            continue;
        if (is_prompt(probe, stall)) {
            prompt++;
            first_ns = probe->start_ns;
            last_ns = MAX(last_ns, probe->end_ns);
        } else {
            /* One that is still out is late once a younger one has come back. */
            late += probe->outcome != PROBE_UNFINISHED || prompt > 0;
        }
    }
    int64_t part_ns = (stall->seen_ns - stall->since_ns) / TWO_BACKOFFS;
    if (prompt == 0 || first_ns > stall->since_ns + part_ns || last_ns < stall->seen_ns - part_ns)
        return 1;
    /* By Laplace's rule, so that a few good probes prove little. A try can fail either way. */
    double failure = fmax((late + 1) / (prompt + late + 2), 2 * stall->loss_ratio);
    return fmin(pow(failure, stall->tries), 1);
}

bool stall_is_death(const struct stall *stall, double chance)
{
    return stall->seen_ns - stall->since_ns >=
               MAX(LEAST_DEATH_NS, LEAST_DEATH_ROUND_TRIPS * stall->rtt_ns) &&
           chance < DEATH_CHANCE;
}

bool stall_began_with(const struct stall *stall, const struct stall *other)
{
    return llabs(stall->since_ns - other->since_ns) <= TOGETHER_NS + 2 * other->rtt_ns;
}

bool stall_shares_death(const struct stall *stall, const struct stall *dead)
{
    return stall->tries >= 2 && stall_began_with(stall, dead) &&
           stall->seen_ns - stall->since_ns >= dead->seen_ns - dead->since_ns;
}

bool stall_took(const struct stall *stall, uint32_t socket, const struct probe *probe)
{
    bool open = probe->outcome == PROBE_UNFINISHED || probe->end_ns > stall->since_ns;
    return open && (probe->lane == LANE_FOREIGN
                        ? probe->outcome != PROBE_OK && probe->start_ns <= stall->since_ns
                        : probe->socket == socket);
}
