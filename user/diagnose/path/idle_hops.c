#include "diagnose/path/idle_hops.h"

#include <math.h>

#include "diagnose/thresholds.h"

#include "diagnose/path/hop_delays.h"

/* The least answers of two hops behind one queue differ by this much, and by this share of it. */
#define NOISE_MS 2.0
#define NOISE_SHARE 0.25

/* A router that is slower than one beyond it shows nothing of its link, like a silent one. */
static struct hop_delays levels_of(const struct hops *hops, double whole_ms)
{
    struct hop_delays delays = {.target = hops_target_ttl(hops)};
    double level_ms = delays.level_ms[delays.target] = whole_ms;
    for (int ttl = delays.target - 1; ttl > 0; ttl--) {
        double ms = hops->list[ttl - 1].idle_ms;
        delays.level_ms[ttl] = NAN;
        if (ms <= (1 + NOISE_SHARE) * level_ms + NOISE_MS)
            delays.level_ms[ttl] = level_ms = CLAMP(ms, 0, level_ms);
    }
    return delays;
}

struct idle_place idle_hops_place(const struct hops *hops, double round_trip_ms)
{
    const struct idle_place nowhere = {.ms = NAN};
    if (!hops->count || !(round_trip_ms > 0))
        return nowhere;
    double whole_ms =
        fmin(round_trip_ms, hops_reach_target(hops) ? hops->list[hops->count - 1].idle_ms : NAN);
    /* The packets that time the hops did not meet what TCP met. */
    if (2 * whole_ms < round_trip_ms)
        return nowhere;
    struct hop_delays delays = levels_of(hops, whole_ms);
    struct place places[2];
    hop_delays_place(&delays, (const double[2]){1, 0}, places);
    struct hop_range found = places[0].hop_range;
    if (!found.to || (!found.after && found.to == delays.target && delays.target > 1))
        return nowhere;
    return (struct idle_place){found, places[0].share * whole_ms};
}

bool idle_hops_is_beyond_line(struct hop_range hop_range, double second_link_ms)
{
    return hop_range.after > OWN_LINE_HOPS ||
           (hop_range.after == OWN_LINE_HOPS && second_link_ms >= AT_HOME_MS);
}
