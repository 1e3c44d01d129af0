#include "diagnose/caveats/load.h"

#include "base/text.h"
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
        "The path may carry more, and queue far more, than was measured. Raise the limit%s.",
        phase->algorithm.direction == DIRECTION_BOTH ? ", or test one --direction" : "");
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

/* A thread also counts as busy while it waits for a CPU that others have. */
static bool was_kept_from_running(const struct phase_record *phase)
{
    return !record_is_cpu_bound(phase) ||
           2 * phase->cpu_s < ns_to_s(rpm_end_ns(&phase->algorithm) - phase->algorithm.start_ns);
}

struct load_advice load_advise_cpu(const struct run_record *run, const struct phase_record *phase)
{
    struct load_advice advice = {""};
    /* One core is for the probes, and a connection stays on one thread. */
    bool has_room = phase->threads + 1 < phase->cores && phase->threads < phase->connections_open;
    if (was_kept_from_running(phase))
        TEXT_COPY(advice.text, "nqtrace was kept from running. Look for other work, a CPU quota or "
                               "power saving on this machine.");
    else
        text_append(advice.text, sizeof(advice.text), "Use %sa faster client%s.",
                    has_room ? "more --threads, or " : "",
                    !run_capabilities(run)->kernel_tcp ? ", or --http 2, which costs less"
                    : *run->path.tls_version           ? ", or a server without TLS"
                                                       : "");
    return advice;
}

void rule_load_fell_short(const struct run_record *run, const struct phase_record *phase,
                          struct caveats *caveats)
{
    struct window window = phase->result.window;
    if (!phase->error && window.end_ns > window.start_ns &&
        window.end_ns < rpm_end_ns(&phase->algorithm))
        warnings_add(&caveats->warnings, "load_stalled",
                     "The load stalled before the phase ended, so the figures stop where it did.");
    if (record_is_cpu_bound(phase))
        warnings_add(&caveats->warnings, "cpu_bound",
                     "This machine's CPU was the bottleneck, so the figures describe the client, "
                     "not the path. %s",
                     load_advise_cpu(run, phase).text);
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
