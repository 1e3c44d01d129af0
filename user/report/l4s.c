#include "report/l4s.h"

#include <math.h>

#include "diagnose/path/l4s_load.h"

static json_t *way_object(const struct phase_record *phase, const struct l4s_figures *figures,
                          enum direction direction)
{
    const struct l4s_way *way = &figures->ways[direction];
    const struct l4s_stream *ect1 = &way->streams[ECN_ECT1], *plain = &way->streams[ECN_NOT_ECT];
    struct l4s_load load = l4s_load_of(phase, figures, direction);
    struct l4s_verdict verdict = l4s_judge(way, &load, direction);
    bool told = verdict.queue != L4S_UNCLEAR && verdict.queue != L4S_NO_QUEUE;
    return json_pack("{s:o, s:o, s:o, s:o, s:o, s:o, s:o, s:s?, s:s}", "kept_ratio",
                     value_real(verdict.kept_ratio), "ce_ratio", value_real(ect1->shares[ECN_CE]),
                     "ect1_ms", value_real(ect1->wait_ms), "not_ect_ms", value_real(plain->wait_ms),
                     "ect1_loss_ratio", value_real(ect1->loss_ratio), "not_ect_loss_ratio",
                     value_real(plain->loss_ratio), "separate_queue",
                     told ? json_boolean(verdict.queue == L4S_SEPARATE_QUEUE) : json_null(), "kind",
                     l4s_kind_names[verdict.kind], "summary", verdict.summary);
}

static bool has_a_figure(const struct l4s_figures *figures)
{
    for (int d = 0; d < DIRECTIONS; d++)
        for (int s = 0; s < L4S_STREAMS; s++)
            if (!isnan(figures->ways[d].streams[s].wait_ms))
                return true;
    return false;
}

/* Why there are no figures, or NULL. */
static const char *measure(const struct phase_record *phase, struct l4s_figures *figures)
{
    const struct l4s_record *record = &phase->l4s;
    struct window window = phase->result.window;
    if (!record->asked)
        return "--l4s was not given";
    if (!record->load_ns)
        return record->reason;
    if (window.end_ns <= window.start_ns)
        return "the link was not kept loaded";
    if (!l4s_measure(record, window, figures))
        return "out of memory";
    if (has_a_figure(figures))
        return NULL;
    return *record->reason ? record->reason : "too few UDP packets came back during the load";
}

json_t *l4s_enter(json_t *object, const struct phase_record *phase)
{
    struct l4s_figures figures;
    const char *reason = measure(phase, &figures);
    json_t *ways =
        reason ? json_null()
               : json_pack("{s:o, s:o}", "down", way_object(phase, &figures, DIRECTION_DOWN), "up",
                           way_object(phase, &figures, DIRECTION_UP));
    return value_with(value_with(object, "l4s", ways), "l4s_reason", value_text(reason ?: ""));
}
