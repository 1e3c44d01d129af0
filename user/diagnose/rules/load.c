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

void rule_cut_short(struct run_record *run, struct phase_record *phase)
{
    if (!load_was_cut_short(phase)) {
        if (phase->capped)
            record_warn(run, "The test stopped early, at the limit set by --max-bytes.");
        return;
    }
    record_raise(run, CONDITION_CUT_SHORT,
                 "The test stopped at the limit set by --max-bytes, before its load had built up. "
                 "The path may carry more, and queue far more, than was measured. Raise the limit, "
                 "or test one --direction.");
    record_doubt(phase, CONFIDENCE_LOW, CONFIDENCE_LOW);
}

void rule_server_shared(struct run_record *run, struct phase_record *phase)
{
    if (!load_was_shared(phase))
        return;
    record_raise(run, CONDITION_SERVER_SHARED,
                 "The server says that other tests were loading it too. The goodput may be only a "
                 "share, and a queue may be on a link that they filled. Repeat when it is quiet.");
    record_doubt(phase, CONFIDENCE_LOW, CONFIDENCE_MEDIUM);
}
