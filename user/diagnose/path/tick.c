#include "diagnose/path/tick.h"

#include "diagnose/path/drift.h"

#define SLACK_US 20000

/*
 * No packet can be quicker than another by more than a round trip, so that rules out a tick that is
 * too long. One that is too short makes packets seem ever slower. But so does a queue that grows
 * faster than TCP's estimate of the round trip, so being slow rules nothing out.
 */
int tick_choose(const struct tick_trial *trials, int count, int before, int64_t round_trip_us,
                int64_t age_ns)
{
    int64_t most_us =
        round_trip_us + SLACK_US + (int64_t)(DRIFT_MOST_MS_PER_S * 1e3 * ns_to_s(age_ns));
    for (int i = 0; i < count; i++)
        if (trials[i].least_us >= -most_us && trials[i].last_us <= most_us)
            return i;
    return trials[before].least_us >= -most_us ? before : -1;
}
