/* The few lines that everyone gets. */
#include "report/views/text/result.h"

#include <math.h>
#include <string.h>

#include "base/text.h"
#include "report/document.h"
#include "report/findings.h"
#include "report/views/text/common.h"
#include "report/views/text/details.h"
#include "report/views/text/findings.h"
#include "report/views/text/l4s.h"
#include "report/views/text/path.h"

static void print_rpm(struct page *page, const json_t *phase)
{
    page_label(page, "Responsiveness");
    if (isnan(number_at(phase, "rpm"))) {
        page_paragraph(page, INK_PLAIN, "not measured: %s", text_at(phase, "rpm_reason"));
        return;
    }
    text_rpm(page, number_at(phase, "rpm"), findings_margin_at(phase, "rpm_interval"));
    page_put(page, INK_PLAIN, ", %s confidence", text_at(phase, "confidence.responsiveness"));
    page_end_line(page);
}

static void print_goodput(struct page *page, const json_t *phase)
{
    const char *note = text_at(phase, "goodput_note");
    char rates[80] = "";
    page_label(page, "Goodput");
    for (int d = 0; d < DIRECTIONS; d++) {
        double bps = number_at(value_at(phase, "goodput_bps"), direction_names[d]);
        if (!isnan(bps))
            text_append(rates, sizeof(rates), "%s %s, ", units_rate(bps).text, direction_names[d]);
    }
    if (*rates)
        page_paragraph(page, INK_PLAIN, "%s%s confidence%s%s", rates,
                       text_at(phase, "confidence.goodput"), *note ? "; " : "", note);
    else
        page_paragraph(page, INK_PLAIN, "not measured");
}

static void print_one_connection(struct page *page, const json_t *phase)
{
    for (int d = 0; d < DIRECTIONS; d++) {
        const json_t *one = value_at(value_at(phase, "one_connection"), direction_names[d]);
        if (!*text_at(one, "summary"))
            continue;
        page_label(page, "One connection");
        page_paragraph(page, INK_PLAIN, "%s", text_at(one, "summary"));
    }
}

static void print_latency(struct page *page, const json_t *result, const json_t *phase)
{
    double foreign_ms = 60000 / number_at(phase, "foreign_rpm"),
           self_ms = 60000 / number_at(phase, "self_rpm");
    page_label(page, "Idle latency");
    page_paragraph(page, INK_PLAIN, "%s", units_ms(number_at(result, "idle.latency_ms")).text);
    if (isnan(foreign_ms) && isnan(self_ms))
        return;
    page_label(page, "Loaded latency");
    page_paragraph(page, INK_PLAIN, "%s on a new connection, %s on a busy one",
                   isnan(foreign_ms) ? "unknown" : units_ms(foreign_ms).text,
                   isnan(self_ms) ? "unknown" : units_ms(self_ms).text);
}

static void print_jitter(struct page *page, const json_t *result, const json_t *phase)
{
    double idle_ms = number_at(result, "idle.jitter_ms"), loaded_ms = number_at(phase, "jitter_ms");
    if (isnan(idle_ms) && isnan(loaded_ms))
        return;
    page_label(page, "Jitter");
    page_paragraph(page, INK_PLAIN, "%s idle, %s loaded",
                   isnan(idle_ms) ? "unknown" : units_ms(idle_ms).text,
                   isnan(loaded_ms) ? "unknown" : units_ms(loaded_ms).text);
}

static void print_verdict(struct page *page, const json_t *result, const json_t *phase)
{
    if (value_at(phase, "verdict")) {
        page_end_line(page);
        page_paragraph(page, INK_BOLD, "%s", text_at(phase, "verdict.summary"));
        if (*text_at(phase, "verdict.advice"))
            page_paragraph(page, INK_PLAIN, "%s", text_at(phase, "verdict.advice"));
    } else if (strcmp(text_at(result, "trace.source"), "off") != 0) {
        page_end_line(page);
        page_paragraph(page, INK_PLAIN, "%s", text_at(phase, "verdict_reason"));
    }
}

static void print_notes(struct page *page, const json_t *result)
{
    const char *source = text_at(result, "trace.source"), *reason = text_at(result, "trace.reason");
    const json_t *warning, *phase;
    bool first = true;
    if (*reason)
        text_note(page, &first, INK_DIM, "Note",
                  strcmp(source, "off") == 0 ? "No breakdown of the delay: "
                  : strcmp(source, "ebpf") == 0
                      ? "Some figures are missing: "
                      : "Traced with socket timestamps, which see less than eBPF: ",
                  reason);
    FOR_EACH_ITEM (phase, value_at(result, "phases"))
        if (value_at(phase, "thinned.summary"))
            text_note(page, &first, INK_DIM, "Note", "", text_at(phase, "thinned.summary"));
    FOR_EACH_ITEM (warning, value_at(result, "warnings"))
        text_note(page, &first, INK_YELLOW, "Warning", "", text_at(warning, ""));
    if (value_at(result, "error"))
        text_note(page, &first, INK_RED, "Partial result",
                  "The test ended early: ", text_at(result, "error.message"));
}

void text_result(struct page *page, const json_t *result, bool verbose)
{
    const json_t *phases = value_at(result, "phases"), *phase;
    if (value_at(result, "label")) {
        page_label(page, "Label");
        page_paragraph(page, INK_BOLD, "%s", text_at(result, "label"));
    }
    FOR_EACH_ITEM (phase, phases) {
        if (phase_index)
            page_end_line(page);
        if (json_array_size(phases) > 1)
            page_paragraph(page, INK_BOLD, "== %s ==", document_direction_label(phase));
        print_rpm(page, phase);
        print_goodput(page, phase);
        print_one_connection(page, phase);
        print_latency(page, result, phase);
        print_jitter(page, result, phase);
        text_loss(page, phase);
        print_verdict(page, result, phase);
        if (!verbose)
            text_other_findings(page, phase);
        text_l4s_summary(page, phase);
        if (verbose) {
            text_findings(page, result, phase);
            text_path(page, phase);
            text_phase_details(page, result, phase);
            text_l4s_details(page, phase);
        }
    }
    if (json_array_size(phases) == 0) {
        page_paragraph(page, INK_PLAIN, "Nothing was measured: %s.",
                       text_at(result, "error.message"));
        return;
    }
    if (verbose)
        text_run_details(page, result);
    print_notes(page, result);
}
