#include "diagnose/rules/stalls.h"

static void cite(const struct stalls *stalls, struct cause *cause)
{
    CITE(cause, "The link stops for about %s", units_ms(stalls->length_ms).text);
    if (stalls->longest_ms > 2 * stalls->length_ms)
        CITE(cause, ", and up to %s", units_ms(stalls->longest_ms).text);
    if (!isnan(stalls->period_ms))
        CITE(cause, ", every %.2f s", stalls->period_ms / 1e3);
    else if (stalls->under_load + stalls->after_load > LEAST_STALLS + 1)
        CITE(cause, ", at uneven times, on average %.1f s apart or less",
             stalls->mean_interval_ms / 1e3);
    CITE(cause, ": no connection gets an answer meanwhile. The test timed %zu under load",
         stalls->under_load);
    if (stalls->after_load)
        CITE(cause, " and %zu after it, so they need no load.", stalls->after_load);
    else if (stalls->need_load)
        CITE(cause, " and none after it, so they seem to need load.");
    else
        CITE(cause, "; whether they need it is not known.");
}

static void advise(const struct evidence *evidence, struct cause *cause)
{
    const struct device *radio = route_wireless(&evidence->run->path.route);
    if (evidence->stalls->need_load)
        ADVISE(cause, "Look for what gives way under load: a modem or router that is out of CPU, "
                      "a radio that retries or changes channel, or a line that retrains. ");
    else
        ADVISE(cause, "This is no queue, so shaping will not help. ");
    if (radio)
        ADVISE(cause, "%s is wireless: repeat over a cable.", radio->name);
    else
        ADVISE(cause, "If there is Wi-Fi on the way, as a mesh or a bridge, repeat over a cable.");
    ADVISE(cause, " If that cures it, the radio is leaving its channel: turn off background scans "
                  "and location services, AirDrop (AWDL) on Apple devices");
    if (radio)
        ADVISE(cause, ", and power saving (`iw dev %s set power_save off`).", radio->name);
    else
        ADVISE(cause, ", and power saving.");
    ADVISE(cause, " If not, look in the modem's log for DSL retraining or a satellite's or a "
                  "cell's handovers, and try another server, whose whole machine may be pausing.");
}

/* They are a fault even when none fell in the window that was scored. */
void rule_stalls(const struct evidence *evidence, struct causes *causes)
{
    if (!evidence->stalls || evidence->stalls->place != STALL_ON_LINK)
        return;
    struct cause *cause =
        causes_add(causes, CAUSE_STALLS, STAGE_NETWORK, NO_DIRECTION, evidence->stalled_ms);
    cite(evidence->stalls, cause);
    advise(evidence, cause);
}
