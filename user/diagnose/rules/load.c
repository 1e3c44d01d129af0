#include "diagnose/rules/load.h"

#include "rpm/sharing.h"

bool load_was_cut_short(const struct phase_record *phase)
{
    VEC_FOR_EACH (interval, &phase->algorithm.intervals)
        if (interval->goodput == CONFIDENCE_HIGH && interval->end_ns <= phase->result.window.end_ns)
            return false;
    return phase->capped;
}

/* What the server remembers at first may be of a test that ended just before this one. */
bool load_was_shared(const struct phase_record *phase)
{
    VEC_FOR_EACH (probe, &phase->probes)
        if (probe->server_shared &&
            probe->start_ns - SHARING_MEMORY_NS >= phase->algorithm.start_ns)
            return true;
    return false;
}

void rule_cut_short(const struct phase_record *phase, struct caveats *caveats)
{
    if (!load_was_cut_short(phase)) {
        if (phase->capped)
            warnings_add(&caveats->warnings, "capped",
                         "The test stopped early, at the limit set by --max-bytes.");
        return;
    }
    caveats_raise(
        caveats, CONDITION_CUT_SHORT, DIRECTION_BOTH,
        "The test stopped at the limit set by --max-bytes, before its load had built up. "
        "The path may carry more, and queue far more, than was measured. Raise the limit, "
        "or test one --direction.");
    caveats_cap(caveats, CONFIDENCE_LOW, CONFIDENCE_LOW);
}

void rule_server_shared(const struct phase_record *phase, struct caveats *caveats)
{
    if (!load_was_shared(phase))
        return;
    caveats_raise(caveats, CONDITION_SERVER_SHARED, DIRECTION_BOTH,
                  "The server says that other tests were loading it too. The goodput may be only a "
                  "share, and a queue may be on a link that they filled. Repeat when it is quiet.");
    caveats_cap(caveats, CONFIDENCE_LOW, CONFIDENCE_MEDIUM);
}

void rule_load_fell_short(const struct phase_record *phase, struct caveats *caveats)
{
    struct window window = phase->result.window;
    if (!phase->error && window.end_ns > window.start_ns &&
        window.end_ns < rpm_end_ns(&phase->algorithm))
        warnings_add(&caveats->warnings, "load_stalled",
                     "The load stalled before the phase ended, so the figures stop where it did.");
    if (record_is_cpu_bound(phase))
        warnings_add(&caveats->warnings, "cpu_bound",
                     "This machine's CPU was the bottleneck, so the figures describe the client, "
                     "not the path. Use a faster client, more --threads, or a server without TLS.");
    if (record_lacks_connections(phase))
        caveats_cap(caveats, CONFIDENCE_MEDIUM, CONFIDENCE_HIGH);
    if (record_lacks_connections(phase) && !phase->error)
        warnings_add(
            &caveats->warnings, "few_connections",
            "Only %d of %d load connections opened in time, so the link may not have been full.",
            phase->connections_open, phase->connections_wanted);
    if (phase->error && phase->error != ERROR_INTERRUPTED)
        caveats_cap(caveats, CONFIDENCE_HIGH, CONFIDENCE_LOW);
}
