#include "diagnose/path/hop_delays.h"

#include <math.h>

#include "base/stats.h"

#define LEAST_SAMPLES 2
/* A window with fewer rounds is made up from those before it. */
#define WANTED_SAMPLES 3
/* Answers differ by this much, and by this share of the queue, for no reason. */
#define NOISE_MS 10.0
#define NOISE_SHARE 0.25
/* A range is a queue's when it holds this much of it. */
#define MOST_OF_IT 0.7
/* A smaller queue is lost in the noise of the larger. */
#define LEAST_SHARE 0.2
/* Of the whole: how far a step may be from a queue that it is taken for by its size alone. */
#define FIT_SHARE 0.12

static double median(double *values, size_t count)
{
    return count >= LEAST_SAMPLES ? stats_median(values, count) : NAN;
}

/* The samples that count, the last first. */
static size_t pick(const struct hop *hop, struct window window, struct hop_sample *picked)
{
    size_t count = 0;
    for (int i = hop->sample_count - 1; i >= 0; i--)
        if (hop->samples[i].at_ns <= window.end_ns &&
            (hop->samples[i].at_ns > window.start_ns || count < WANTED_SAMPLES))
            picked[count++] = hop->samples[i];
    return count;
}

static double handshake_near(const struct hop_delays_reference *reference, int64_t at_ns)
{
    double ms = NAN, least_ns = INFINITY;
    for (size_t i = 0; i < reference->probe_count; i++) {
        const struct probe *probe = &reference->probes[i];
        double apart_ns = fabs((double)(probe->start_ns - at_ns));
        if (probe->lane == LANE_FOREIGN && probe->tcp_ms < reference->resent_ms &&
            apart_ns < least_ns) {
            least_ns = apart_ns;
            ms = probe->tcp_ms;
        }
    }
    return ms;
}

/* Fills in the hops' times. Returns that of the handshakes, at the moments the hops were asked. */
static double take_medians(struct hop_delays *delays, const struct hops *hops,
                           const struct hop_delays_reference *reference)
{
    double handshakes_ms = NAN, values[HOP_MOST_SAMPLES];
    size_t most = 0;
    for (int ttl = 1; ttl <= hops->count; ttl++) {
        struct hop_sample picked[HOP_MOST_SAMPLES];
        size_t count = pick(&hops->list[ttl - 1], reference->window, picked), found = 0;
        for (size_t i = 0; i < count; i++)
            values[i] = picked[i].ms;
        delays->loaded_ms[ttl] = median(values, count);
        if (count <= most)
            continue;
        most = count;
        for (size_t i = 0; i < count; i++) {
            values[found] = handshake_near(reference, picked[i].at_ns);
            found += !isnan(values[found]);
        }
        handshakes_ms = median(values, found);
    }
    return handshakes_ms;
}

/*
 * A queue delays every answer from beyond it, so a hop's level is the least that it or any later
 * hop adds. Two neighbours above that are not slow by chance: they are on another route.
 */
static void find_levels(struct hop_delays *delays, const struct hops *hops, double whole_ms,
                        double local_ms)
{
    double level_ms = whole_ms, noise_ms = NOISE_MS + NOISE_SHARE * (whole_ms + local_ms);
    bool dipped = false;
    delays->level_ms[delays->target] = whole_ms;
    for (int ttl = delays->target - 1; ttl > 0; ttl--) {
        double added_ms = delays->loaded_ms[ttl] - hops->list[ttl - 1].idle_ms - local_ms;
        if (isnan(added_ms))
            continue;
        delays->slow[ttl] = added_ms > level_ms + noise_ms;
        bool like_the_queue = delays->slow[ttl] && fabs(added_ms - whole_ms) < noise_ms;
        if (like_the_queue && dipped)
            delays->doubt = "The delay comes and goes along the path, so its packets take "
                            "different routes.";
        dipped = like_the_queue;
        if (delays->slow[ttl])
            continue;
        level_ms = CLAMP(added_ms, 0, level_ms);
        delays->level_ms[ttl] = level_ms;
    }
}

struct hop_delays hop_delays_of(const struct hops *hops,
                                const struct hop_delays_reference *reference)
{
    struct hop_delays delays = {.target = hops_target_ttl(hops)};
    for (size_t ttl = 1; ttl < ARRAY_LEN(delays.level_ms); ttl++)
        delays.loaded_ms[ttl] = delays.level_ms[ttl] = NAN;
    double handshakes_ms = take_medians(&delays, hops, reference);
    double hosts_ms = reference->local_ms + reference->server_ms,
           tcp_ms = handshakes_ms - reference->idle_ms - hosts_ms, udp_ms = NAN;
    if (hops_reach_target(hops))
        udp_ms = delays.loaded_ms[delays.target] - hops->list[hops->count - 1].idle_ms - hosts_ms;
    else
        delays.loaded_ms[delays.target] = handshakes_ms;
    if (isnan(tcp_ms)) {
        delays.doubt = "Too few hops answered under load, or the test was too short to ask twice.";
        return delays;
    }
    /* A busy server may be late with ICMP, as a router is. */
    delays.by_handshakes = !(udp_ms <= (1 + NOISE_SHARE) * tcp_ms + NOISE_MS);
    find_levels(&delays, hops, fmax(delays.by_handshakes ? tcp_ms : udp_ms, 0),
                reference->local_ms);
    if (!(delays.level_ms[delays.target] > NOISE_MS) || 2 * udp_ms < tcp_ms)
        delays.doubt = "The packets that time the hops did not meet the queue that the probes met.";
    return delays;
}

/* The fewest steps that hold `wanted`, and none of `taken`. */
static struct place shortest(const struct hop_delays *delays, double wanted, struct hop_range taken)
{
    struct place best = {0};
    int fewest = HOPS_MOST + 2;
    for (int after = 0; after < delays->target; after++) {
        int steps = 0;
        for (int to = after + 1; to <= delays->target; to++) {
            double share =
                (delays->level_ms[to] - delays->level_ms[after]) / delays->level_ms[delays->target];
            steps += !isnan(share);
            bool overlaps = after < taken.to && to > taken.after;
            if (share >= wanted && !overlaps &&
                (steps < fewest || (steps == fewest && share > best.share))) {
                best = (struct place){{after, to}, share};
                fewest = steps;
            }
        }
    }
    return best;
}

void hop_delays_place(const struct hop_delays *delays, const double shares[2],
                      struct place places[2])
{
    places[0] = places[1] = (struct place){0};
    if (delays->doubt)
        return;
    /* More than the smaller queue could account for, or it might be that one's. */
    places[0] = shortest(delays, fmax(MOST_OF_IT * shares[0], shares[1] + NOISE_SHARE * shares[0]),
                         (struct hop_range){0});
    if (shares[1] < LEAST_SHARE || !places[0].hop_range.to)
        return;
    places[1] = places[0].share >= shares[0] + shares[1] / 2
                    ? places[0]
                    : shortest(delays, MOST_OF_IT * shares[1], places[0].hop_range);
}

bool hop_delays_place_pair(const struct hop_delays *delays, double larger_share,
                           struct place places[2])
{
    double least_share = 1 - larger_share - FIT_SHARE;
    places[0] = shortest(delays, least_share, (struct hop_range){0});
    places[1] = shortest(delays, least_share, places[0].hop_range);
    return !delays->doubt && fabs(places[0].share - larger_share) <= FIT_SHARE &&
           fabs(places[1].share - (1 - larger_share)) <= FIT_SHARE;
}
