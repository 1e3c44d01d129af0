#include "report/views/text/sweep.h"

#include <math.h>
#include <string.h>

#include "report/views/text/common.h"

#define CHART_COLUMNS 48

static bool is_recommended(const json_t *sweep, const json_t *row)
{
    return strcmp(text_at(row, "lowat"), text_at(sweep, "recommendation.lowat")) == 0 &&
           strcmp(text_at(row, "cc"), text_at(sweep, "recommendation.cc")) == 0;
}

static bool is_of_downloads(const json_t *sweep)
{
    return strcmp(text_at(sweep, "direction"), "down") == 0;
}

static void print_name(struct page *page, const json_t *sweep, const json_t *row)
{
    bool best = is_recommended(sweep, row);
    page_put(page, best ? INK_GREEN : INK_PLAIN, "%c %-6s%-7s", best ? '*' : ' ',
             text_at(row, "lowat"), text_at(row, "cc"));
}

static bool lacks_runs(const json_t *sweep)
{
    const json_t *row;
    FOR_EACH_ITEM (row, value_at(sweep, "rows"))
        if (number_at(row, "counted_runs") < number_at(sweep, "repeat"))
            return true;
    return false;
}

static void print_table(struct page *page, const json_t *sweep)
{
    static const struct {
        const char *key, *title, *unit;
        double scale;
        int decimals;
    } columns[] = {
        {"goodput_bps", "goodput", "Mb/s", 1e-6, 1},
        {"self_rpm", "self RPM", "", 1, 0},
        {"send_buffer_ms", "send buffer", "ms", 1, 1},
        {"unsent_bytes", "unsent", "KiB", 1.0 / 1024, 1},
        {"cpu_ratio", "CPU", "% of a core", 100, 1},
    };
    const json_t *row;
    size_t count = ARRAY_LEN(columns) - is_of_downloads(sweep); /* the server's CPU is not known */
    for (int line = 0; line < 2; line++) {
        page_put(page, INK_BOLD, "%-15s", line ? "" : "  lowat cc");
        for (size_t i = 0; i < count; i++)
            page_put(page, line ? INK_DIM : INK_BOLD, "%*s", i < 4 ? 13 : 12,
                     line ? columns[i].unit : columns[i].title);
        page_end_line(page);
    }
    FOR_EACH_ITEM (row, value_at(sweep, "rows")) {
        print_name(page, sweep, row);
        for (size_t i = 0; i < count; i++) {
            const json_t *spread = value_at(value_at(row, "spread"), columns[i].key);
            double median = number_at(row, columns[i].key) * columns[i].scale;
            double half =
                (number_at(spread, "max") - number_at(spread, "min")) / 2 * columns[i].scale;
            int decimals = median >= 100 ? 0 : columns[i].decimals;
            char cell[80];
            snprintf(cell, sizeof(cell),
                     json_array_size(value_at(row, "runs")) > 1 &&
                             number_at(row, "counted_runs") != 1 && !isnan(half)
                         ? "%s ~%s"
                         : "%s",
                     page_number(median, decimals).text, page_number(half, decimals).text);
            page_put(page, INK_PLAIN, " %*s", i < 4 ? 12 : 11, cell);
        }
        page_end_line(page);
    }
    if (number_at(sweep, "repeat") > 1)
        page_paragraph(
            page, INK_DIM, "Medians of %s%.0f runs; ~ is half the range between the extremes.",
            lacks_runs(sweep) ? "those that count, of up to " : "", number_at(sweep, "repeat"));
}

static void print_chart(struct page *page, const json_t *sweep)
{
    const json_t *row;
    double longest_ms = 0;
    FOR_EACH_ITEM (row, value_at(sweep, "rows"))
        longest_ms = fmax(longest_ms, number_at(row, "send_buffer_ms"));
    if (longest_ms == 0)
        return;
    page_heading(page, is_of_downloads(sweep) ? "A response's wait in the server's send buffer"
                                              : "A request's wait in the send buffer");
    FOR_EACH_ITEM (row, value_at(sweep, "rows")) {
        print_name(page, sweep, row);
        page_put(page, INK_PLAIN, "%10s", units_ms(number_at(row, "send_buffer_ms")).text);
        page_bar(page, text_owner_ink(is_of_downloads(sweep) ? OWNER_SERVER : OWNER_CLIENT),
                 number_at(row, "send_buffer_ms") / longest_ms, CHART_COLUMNS);
        page_end_line(page);
    }
}

void sweep_text(struct page *page, const json_t *sweep, UNUSED bool verbose)
{
    const json_t *best = value_at(sweep, "recommendation"), *row;
    bool measured = false;
    FOR_EACH_ITEM (row, value_at(sweep, "rows"))
        measured |= value_at(row, "goodput_bps") != NULL;
    if (!measured && value_at(sweep, "error"))
        return;
    if (measured) {
        print_table(page, sweep);
        print_chart(page, sweep);
    }
    if (best) {
        page_heading(page, "Recommended%s: lowat %s with %s",
                     is_of_downloads(sweep) ? " for the server" : "", text_at(best, "lowat"),
                     text_at(best, "cc"));
        page_paragraph(page, INK_PLAIN,
                       "%s In the application, or for the whole machine:", text_at(best, "reason"));
        for (int line = 0; line < 2; line++) {
            page_put(page, INK_PLAIN, "  %s", text_at(best, line ? "sysctl" : "setsockopt"));
            page_end_line(page);
        }
    } else {
        page_heading(page, "No recommendation: %s.",
                     value_at(sweep, "recommendation_reason")
                         ? text_at(sweep, "recommendation_reason")
                     : value_at(sweep, "error") ? "the sweep did not finish"
                                                : "no value has a self RPM");
    }
    text_notes(page, value_at(sweep, "notes"));
}
