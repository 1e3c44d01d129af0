#include "report/compare/results.h"

#include <math.h>
#include <string.h>

#include "base/text.h"
#include "report/compare/comparison.h"
#include "report/compare/idle.h"
#include "report/document.h"
#include "report/findings.h"
#include "report/idle/loss.h"
#include "report/validity/conditions.h"

static json_t *differences(json_t *const results[2])
{
    static const char *const others[] = {
        "target",     "scenario",          "trace.source", "path.ip_version",
        "path.tls",   "path.interface",    "path.address", "path.http",
        "path.proxy", "path.quic.library", "nqtrace"};
    json_t *list = json_array(), *value;
    const char *key;
    json_object_foreach (json_object_get(results[0], "parameters"), key, value)
        list = comparison_with_difference(list, *key ? key : "?", value,
                                          json_object_get(value_at(results[1], "parameters"), key));
    for (size_t i = 0; i < ARRAY_LEN(others); i++)
        list = comparison_with_difference(list, others[i], value_at(results[0], others[i]),
                                          value_at(results[1], others[i]));
    if (value_at(results[0], "scenario") && value_at(results[1], "scenario") &&
        strcmp(document_demo_path(results[0]), document_demo_path(results[1])) != 0)
        list = value_append(list, json_pack("{s:s, s:o, s:o}", "name", "demo_path", "a",
                                            value_text(document_demo_path(results[0])), "b",
                                            value_text(document_demo_path(results[1]))));
    if (!value_at(results[0], "parameters.cc") && !value_at(results[1], "parameters.cc"))
        list = comparison_with_difference(list, "default cc", document_cc(results[0], END_CLIENT),
                                          document_cc(results[1], END_CLIENT));
    return list;
}

/* Null where either has no interval, or no figure of the path. */
static json_t *within_noise(json_t *const results[2], const json_t *const phases[2])
{
    struct margin a = findings_margin_at(phases[0], "rpm_interval"),
                  b = findings_margin_at(phases[1], "rpm_interval");
    if (isnan(a.low + a.high + b.low + b.high) || *invalidating_condition(results[0]) ||
        *invalidating_condition(results[1]))
        return json_null();
    return json_boolean(
        margin_within_noise(number_at(phases[0], "rpm"), a, number_at(phases[1], "rpm"), b));
}

/* A queue is measured above the idle latency, so what one gains the other may seem to lose. */
static json_t *with_queue(json_t *rows, const json_t *const phases[2], enum direction direction,
                          double idle_change_ms)
{
    static const char *const labels[DIRECTIONS] = {"network queue down", "network queue up"};
    struct comparison_row row = {.label = labels[direction], .unit = "ms"};
    double a = number_at(value_at(phases[0], "queueing_ms"), direction_names[direction]),
           b = number_at(value_at(phases[1], "queueing_ms"), direction_names[direction]);
    row.neutral = (b - a) * idle_change_ms < 0 && fabs(idle_change_ms) >= fabs(b - a) / 2;
    if (row.neutral && fabs(b - a) >= HARMLESS_MS)
        row.note = b < a ? "No improvement: it is on top of an idle latency that has grown."
                         : "Not worse: it is on top of an idle latency that has fallen.";
    return comparison_with_figures(rows, row, a, b);
}

/* Never judged: an AQM that shortens a queue does so by dropping more. */
static json_t *with_loss(json_t *rows, const json_t *const phases[2], enum direction direction)
{
    static const char *const labels[DIRECTIONS] = {"loss under load down", "loss under load up"};
    const char *name = direction_names[direction];
    double ratios[2];
    char note[200] = "";
    for (int side = 0; side < 2; side++) {
        const char *words = loss_words(text_at(value_at(phases[side], "loss_kind"), name));
        ratios[side] = number_at(value_at(phases[side], "loss_ratio"), name);
        if (*words)
            text_append(note, sizeof(note), "%s%c: %s.", *note ? " " : "", "AB"[side], words);
    }
    return comparison_with_figures(
        rows, (struct comparison_row){labels[direction], "ratio", .neutral = true, .note = note},
        ratios[0], ratios[1]);
}

static json_t *compare_phases(json_t *const results[2], const json_t *const phases[2],
                              double idle_change_ms)
{
    static const char *const figures[][3] = {
        {"RPM", "rpm", "rpm"},
        {"foreign RPM", "rpm", "foreign_rpm"},
        {"self RPM", "rpm", "self_rpm"},
        {"goodput down", "bps", "goodput_bps.down"},
        {"goodput up", "bps", "goodput_bps.up"},
    };
    json_t *rows = json_array();
    char path[80];
    for (size_t i = 0; i < ARRAY_LEN(figures); i++)
        rows = comparison_with_row(
            rows, (struct comparison_row){.label = figures[i][0], .unit = figures[i][1]}, phases,
            figures[i][2]);
    rows = comparison_with_row(rows, (struct comparison_row){.label = "idle latency", .unit = "ms"},
                               (const json_t *const *)results, "idle.latency_ms");
    for (int d = 0; d < DIRECTIONS; d++)
        rows = with_queue(rows, phases, d, idle_change_ms);
    for (int d = 0; d < DIRECTIONS; d++)
        rows = with_loss(rows, phases, d);
    for (int lane = 0; lane < LANE_COUNT; lane++) {
        for (const struct stage_info *stage = stage_info; stage < stage_info + STAGE_COUNT;
             stage++) {
            snprintf(path, sizeof(path), "breakdown.%s.stages_ms.%s", lane_names[lane], stage->key);
            rows = comparison_with_row(
                rows,
                (struct comparison_row){stage->label, "ms", lane_names[lane], .stage = stage->key},
                phases, path);
        }
        snprintf(path, sizeof(path), "breakdown.%s.total_ms", lane_names[lane]);
        rows = comparison_with_row(
            rows, (struct comparison_row){"total", "ms", lane_names[lane], .stage = "total"},
            phases, path);
    }
    return json_pack("{s:s, s:[o, o], s:[o, o], s:o, s:o}", "direction",
                     text_at(phases[0] ?: phases[1], "direction"), "verdicts",
                     value_text(text_at(phases[0], "verdict.summary")),
                     value_text(text_at(phases[1], "verdict.summary")), "verdict_reasons",
                     value_text(text_at(phases[0], "verdict_reason")),
                     value_text(text_at(phases[1], "verdict_reason")), "rpm_within_noise",
                     within_noise(results, phases), "rows", rows);
}

json_t *compare_make(json_t *const results[2], const char *const names[2])
{
    json_t *pairs = json_array(), *idle = compare_idle(results),
           *notes = comparison_with_doubts(comparison_with_doubts(json_array(), results[0], 'A'),
                                           results[1], 'B');
    for (int d = DIRECTION_DOWN; d <= DIRECTION_BOTH; d++) {
        const json_t *phases[2] = {document_phase(results[0], direction_names[d]),
                                   document_phase(results[1], direction_names[d])};
        if (phases[0] || phases[1])
            pairs =
                value_append(pairs, compare_phases(results, phases, number_at(idle, "change_ms")));
        if (!phases[0] != !phases[1])
            notes = value_append(notes, json_sprintf("Only %c has a phase with direction %s.",
                                                     phases[0] ? 'A' : 'B', direction_names[d]));
    }
    json_t *document = comparison_make(results, names, differences(results), notes, pairs);
    if (json_object_set_new(json_object_get(document, "comparison"), "idle", idle) == 0)
        return document;
    json_decref(document);
    return NULL;
}
