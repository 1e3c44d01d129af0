#include "report/sweep.h"

#include <math.h>
#include <string.h>

#include "base/stats.h"
#include "base/url.h"
#include "report/document.h"
#include "report/findings.h"
#include "report/validity/finished.h"

#define GOODPUT_TO_KEEP 0.95

enum figure {
    RPM,
    SELF_RPM,
    GOODPUT,
    SEND_BUFFER,
    UNSENT,
    CPU,
    LOWAT_IN_FORCE
};

const char *const sweep_figures[] = {"rpm",          "self_rpm",  "goodput_bps", "send_buffer_ms",
                                     "unsent_bytes", "cpu_ratio", NULL};

static bool is_of_downloads(const json_t *run)
{
    return strcmp(text_at(run, "parameters.direction"), "down") == 0;
}

static enum socket_end sender_of(const json_t *run)
{
    return is_of_downloads(run) ? END_SERVER : END_CLIENT;
}

static double send_buffer_ms(const json_t *phase, bool down)
{
    const json_t *parts = value_at(phase, "breakdown.self_down.parts_ms.server");
    return down ? number_at(parts, "backlog") + number_at(parts, "congestion_window") +
                      fmax(number_at(parts, "peer_window"), 0)
                : number_at(phase, "breakdown.self_up.stages_ms.send_buffer");
}

/* The sender's. NaN for a run that is left out, and for the server's CPU. */
static double figure_of(const json_t *run, enum figure figure)
{
    const char *direction = is_of_downloads(run) ? "down" : "up";
    const json_t *phase =
        result_why_unfinished(run) ? NULL : json_array_get(value_at(run, "phases"), 0);
    switch (figure) {
    case GOODPUT:
        return number_at(value_at(phase, "goodput_bps"), direction);
    case SEND_BUFFER:
        return send_buffer_ms(phase, is_of_downloads(run));
    case UNSENT:
        return document_sample_mean(phase, direction, sender_of(run), "unsent_bytes");
    case LOWAT_IN_FORCE:
        return document_sample_mean(phase, direction, sender_of(run), "lowat_bytes");
    case CPU:
        return is_of_downloads(run)
                   ? NAN
                   : number_at(phase, "cpu.used_s") /
                         (number_at(phase, "window.end_s") - number_at(phase, "start_s"));
    default:
        return number_at(phase, sweep_figures[figure]);
    }
}

struct summary {
    double median, least, most;
    struct margin margin; /* of the median */
};

static struct summary summarise(const json_t *row, enum figure figure)
{
    VEC(double) values = {0};
    const json_t *run;
    FOR_EACH_ITEM (run, value_at(row, "runs"))
        if (isfinite(figure_of(run, figure)) && !VEC_PUSH(&values, figure_of(run, figure)))
            break;
    stats_sort(values.items, values.len);
    struct summary summary = {stats_percentile(values.items, values.len, 50),
                              stats_percentile(values.items, values.len, 0),
                              stats_percentile(values.items, values.len, 100),
                              margin_of_median(values.items, values.len)};
    VEC_FREE(&values);
    return summary;
}

static size_t counted_runs(const json_t *row)
{
    const json_t *run;
    size_t count = 0;
    FOR_EACH_ITEM (run, value_at(row, "runs"))
        count += !result_why_unfinished(run);
    return count;
}

/* For what all of a row's runs share. One that does not count may have had no load. */
static const json_t *first_counted(const json_t *row)
{
    const json_t *run;
    FOR_EACH_ITEM (run, value_at(row, "runs"))
        if (!result_why_unfinished(run))
            return run;
    return json_array_get(value_at(row, "runs"), 0);
}

static json_t *row_with_figures(const json_t *row)
{
    const json_t *first = first_counted(row);
    const char *used_cc = text_at(document_cc(first, sender_of(first)), "");
    json_t *spreads = json_object();
    json_t *out = json_pack("{s:s, s:o}", "lowat", text_at(row, "lowat"), "cc",
                            value_text(*used_cc ? used_cc : text_at(row, "cc")));
    for (int figure = 0; sweep_figures[figure]; figure++) {
        struct summary summary = summarise(row, figure);
        out = value_with(out, sweep_figures[figure], value_real(summary.median));
        spreads = value_with(spreads, sweep_figures[figure],
                             isnan(summary.median)
                                 ? json_null()
                                 : json_pack("{s:o, s:o}", "min", value_real(summary.least), "max",
                                             value_real(summary.most)));
    }
    out = value_with(out, "counted_runs", json_integer((json_int_t)counted_runs(row)));
    return value_with(value_with(out, "spread", spreads), "runs",
                      json_incref(json_object_get(row, "runs")));
}

/* Under one congestion control only the send buffer differs; the network's noise would hide that.
 */
static bool is_quicker(const json_t *row, const json_t *than)
{
    double ours_ms = number_at(row, "send_buffer_ms"),
           theirs_ms = number_at(than, "send_buffer_ms");
    if (strcmp(text_at(row, "cc"), text_at(than, "cc")) == 0 && !isnan(ours_ms + theirs_ms))
        return ours_ms < theirs_ms;
    return number_at(row, "self_rpm") > number_at(than, "self_rpm");
}

/* What auto came to is known only from the sender. */
static bool has_a_number(const json_t *row)
{
    return strcmp(text_at(row, "lowat"), "auto") != 0 ||
           !isnan(summarise(row, LOWAT_IN_FORCE).median);
}

/* The quickest row that keeps `least_bps`, among those of `cc`. */
static const json_t *best_of(const json_t *rows, const char *cc, double least_bps)
{
    const json_t *row, *best = NULL;
    FOR_EACH_ITEM (row, rows)
        if (strcmp(text_at(row, "cc"), cc) == 0 && number_at(row, "goodput_bps") >= least_bps &&
            value_at(row, "self_rpm") && has_a_number(row) && (!best || is_quicker(row, best)))
            best = row;
    return best;
}

static json_t *recommendation(const json_t *row, double best_bps, bool several_ccs)
{
    struct lowat lowat = {.mode = LOWAT_OFF};
    lowat_parse(&lowat, text_at(row, "lowat"));
    /* A server may have limited `off`, and only what was tried is recommended. */
    double off_bytes =
        fmin(LOWAT_NO_LIMIT, number_at(first_counted(row), "server_trace.lowat_limit_bytes"));
    double bytes = lowat.mode == LOWAT_FIXED ? lowat.bytes
                   : lowat.mode == LOWAT_OFF
                       ? off_bytes
                       : fmax(ceil(summarise(row, LOWAT_IN_FORCE).median / 1024), 1) * 1024;
    const char *of_auto = lowat.mode != LOWAT_AUTO
                              ? ""
                              : " auto is 5 ms of data at each connection's rate. The number below "
                                "is what that came to for each of these connections; a lone one "
                                "would get more.";
    char of_cc[200] = "";
    if (several_ccs)
        snprintf(of_cc, sizeof(of_cc),
                 " Choose the congestion control too, with TCP_CONGESTION or "
                 "net.ipv4.tcp_congestion_control=%s.",
                 text_at(row, "cc"));
    return json_pack(
        "{s:s, s:o, s:o, s:o, s:o, s:o}", "lowat", text_at(row, "lowat"), "cc",
        value_text(text_at(row, "cc")), "bytes", value_whole(bytes), "reason",
        json_sprintf("It has the least delay of the values that keep %.0f%% of the best goodput "
                     "(%s of %s).%s%s",
                     100 * GOODPUT_TO_KEEP, units_rate(number_at(row, "goodput_bps")).text,
                     units_rate(best_bps).text, of_auto, of_cc),
        "setsockopt",
        json_sprintf("setsockopt(fd, IPPROTO_TCP, TCP_NOTSENT_LOWAT, &(int){%.0f}, sizeof(int));",
                     bytes),
        "sysctl", json_sprintf("sysctl -w net.ipv4.tcp_notsent_lowat=%.0f", bytes));
}

static json_t *recommend(const json_t *rows)
{
    const json_t *row, *best = NULL;
    double best_bps = 0;
    FOR_EACH_ITEM (row, rows)
        best_bps = fmax(best_bps, number_at(row, "goodput_bps"));
    bool several_ccs = false;
    FOR_EACH_ITEM (row, rows) {
        several_ccs |= strcmp(text_at(row, "cc"), text_at(json_array_get(rows, 0), "cc")) != 0;
        const json_t *candidate = best_of(rows, text_at(row, "cc"), GOODPUT_TO_KEEP * best_bps);
        if (candidate && (!best || is_quicker(candidate, best)))
            best = candidate;
    }
    return best ? recommendation(best, best_bps, several_ccs) : json_null();
}

/* One run has no spread, but its whole RPM has an interval. Null where a row has neither. */
static json_t *within_noise(const json_t *const rows[2])
{
    bool single = json_array_size(value_at(rows[0], "runs")) == 1 &&
                  json_array_size(value_at(rows[1], "runs")) == 1;
    struct summary of[2];
    for (int i = 0; i < 2; i++) {
        const json_t *run = json_array_get(value_at(rows[i], "runs"), 0);
        of[i] = summarise(rows[i], single ? RPM : SELF_RPM);
        if (single)
            of[i].margin =
                findings_margin_at(json_array_get(value_at(run, "phases"), 0), "rpm_interval");
        if (isnan(of[i].median + of[i].margin.low))
            return json_null();
    }
    return json_boolean(
        margin_within_noise(of[0].median, of[0].margin, of[1].median, of[1].margin));
}

/* Marks each other row by whether its self RPM can be told from the recommended one's. */
static json_t *with_ties(json_t *notes, json_t *rows, const json_t *recommended)
{
    json_t *row;
    const json_t *best = NULL;
    char names[400] = "";
    FOR_EACH_ITEM (row, rows)
        if (recommended && json_equal(value_at(row, "lowat"), value_at(recommended, "lowat")) &&
            strcmp(text_at(row, "cc"), text_at(recommended, "cc")) == 0)
            best = row;
    FOR_EACH_ITEM (row, rows) {
        json_object_set_new(row, "within_noise",
                            best && row != best ? within_noise((const json_t *[]){row, best})
                                                : json_null());
        if (json_is_true(value_at(row, "within_noise")))
            text_append(names, sizeof(names), "%s%s with %s", *names ? ", " : "",
                        text_at(row, "lowat"), text_at(row, "cc"));
    }
    return !*names ? notes
                   : value_append(notes, json_sprintf("The RPM of %s differs from the recommended "
                                                      "value's by no more than the noise. A larger "
                                                      "--repeat narrows that.",
                                                      names));
}

static json_t *with_note(json_t *notes, const json_t *note)
{
    const json_t *old;
    FOR_EACH_ITEM (old, notes)
        if (json_equal(old, note))
            return notes;
    return value_append(notes, json_copy((json_t *)note));
}

static json_t *notes_of(const json_t *rows, enum direction direction)
{
    const json_t *row, *run, *warning;
    json_t *notes = json_pack("[s, s]",
                              direction == DIRECTION_DOWN
                                  ? "These are the server's settings: make them there. `nqtrace "
                                    "serve` takes the value as --lowat."
                                  : "This sets only what this machine sends. A download is "
                                    "governed by the server's own lowat: see --direction down.",
                              "The sysctl applies to every connection. A value that suits this "
                              "path can cost CPU and goodput on a faster one.");
    FOR_EACH_ITEM (row, rows)
        FOR_EACH_ITEM (run, value_at(row, "runs"))
            FOR_EACH_ITEM (warning, value_at(run, "warnings"))
                notes = with_note(notes, warning);
    return notes;
}

/* Half a sweep could recommend the best of the bad values. NULL if it tried them all. */
static json_t *why_incomplete(const json_t *rows, const struct error *outcome)
{
    const json_t *row;
    if (outcome->kind)
        return json_string("the sweep did not finish");
    FOR_EACH_ITEM (row, rows) {
        const json_t *first = json_array_get(value_at(row, "runs"), 0);
        if (!first)
            return json_sprintf("--max-bytes ran out before lowat %s was tried",
                                text_at(row, "lowat"));
        if (!counted_runs(row))
            return json_sprintf("the test of lowat %s does not count, as %s", text_at(row, "lowat"),
                                result_why_unfinished(first));
    }
    return NULL;
}

json_t *sweep_make(json_t *rows, const char *target, struct demo_names demo,
                   enum direction direction, int repeat, const struct error *outcome)
{
    const json_t *row;
    json_t *full = json_array();
    FOR_EACH_ITEM (row, rows)
        full = value_append(full, row_with_figures(row));
    json_decref(rows);
    json_t *reason = why_incomplete(full, outcome), *best = reason ? json_null() : recommend(full),
           *notes = with_ties(notes_of(full, direction), full, json_is_object(best) ? best : NULL);
    json_t *value = value_text(text_at(best, "lowat"));
    reason = reason ?: value_text(json_is_object(best) ? "" : "no value has a self RPM");
    struct url_text shown = url_show_target(target);
    return json_pack("{s:i, s:s, s:o, s:s?, s:s?, s:s, s:o, s:s, s:i, s:o, s:o, s:o, s:o, s:o}",
                     "schema", DOCUMENT_SCHEMA, "nqtrace", NQTRACE_VERSION, "target",
                     value_text(shown.text), "scenario", demo.scenario, "demo_path", demo.path,
                     "status", value_status(outcome), "error", value_error(outcome), "direction",
                     direction_names[direction], "repeat", repeat, "rows", full, "recommended",
                     value, "recommendation", best, "recommendation_reason", reason, "notes",
                     notes);
}
