#include "report/views/text/repeated.h"

#include <math.h>

#include "report/document.h"
#include "report/findings.h"
#include "report/repeated.h"
#include "report/validity/finished.h"
#include "report/views/text/common.h"
#include "report/views/text/result.h"

static void print_left_out(struct page *page, const json_t *document)
{
    const json_t *item;
    FOR_EACH_ITEM (item, value_at(document, "left_out"))
        page_paragraph(page, INK_YELLOW, "Run %u is left out of the median: %s.",
                       count_at(item, "run") + 1, text_at(item, "condition"));
}

static void print_direction(struct page *page, const json_t *document, const json_t *first)
{
    const char *direction = text_at(first, "direction");
    const json_t *run, *rpm = repeated_rpm(document, direction);
    page_put(page, INK_BOLD, "%-22s%8s%13s%13s  %s", document_direction_label(first), "RPM", "down",
             "up", "cause");
    page_end_line(page);
    FOR_EACH_ITEM (run, value_at(document, "runs")) {
        const json_t *phase = document_phase(run, direction);
        page_put(page, INK_PLAIN, "  run %-16zu%8s%13s%13s  %s", run_index + 1,
                 page_number(number_at(phase, "rpm"), 0).text,
                 units_rate(number_at(phase, "goodput_bps.down")).text,
                 units_rate(number_at(phase, "goodput_bps.up")).text,
                 value_at(run, "error")       ? "(did not finish)"
                 : result_why_unfinished(run) ? "(left out)"
                 : value_at(phase, "verdict") ? text_at(phase, "verdict.cause")
                                              : "-");
        page_end_line(page);
    }
    page_label(page, "Median");
    if (isnan(number_at(rpm, "median")))
        page_put(page, INK_PLAIN, "not measured: no run that counts has an RPM");
    else
        text_rpm(page, number_at(rpm, "median"), findings_margin_at(rpm, ""));
    page_end_line(page);
    print_left_out(page, document);
    page_end_line(page);
}

void repeated_text(struct page *page, const json_t *document, bool verbose)
{
    const json_t *runs = value_at(document, "runs"), *typical = repeated_typical(document), *item;
    FOR_EACH_ITEM (item, value_at(typical, "phases"))
        print_direction(page, document, item);
    if (!value_at(document, "error") && json_array_size(runs) < count_at(document, "repeat")) {
        page_paragraph(page, INK_YELLOW, "--max-bytes stopped the series in run %zu of %u.",
                       json_array_size(runs), count_at(document, "repeat"));
        page_end_line(page);
    }
    FOR_EACH_ITEM (item, runs) {
        if (!verbose && item != typical)
            continue;
        if (verbose && item_index)
            page_end_line(page);
        page_paragraph(page, INK_BOLD, "=== Run %zu%s ===", item_index + 1,
                       item == typical && !result_why_unfinished(item) ? ", nearest the median"
                                                                       : "");
        text_result(page, item, verbose);
    }
}
