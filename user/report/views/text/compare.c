#include "report/views/text/compare.h"

#include <math.h>
#include <string.h>

#include "report/document.h"
#include "report/views/text/common.h"
#include "report/views/text/idle.h"

static struct unit_text in_unit(double value, const char *unit)
{
    return strcmp(unit, "bps") == 0     ? units_rate(value)
           : strcmp(unit, "ms") == 0    ? units_ms(value)
           : strcmp(unit, "ratio") == 0 ? units_share(value)
                                        : page_number(value, 0);
}

/* Colour marks a change of over a tenth, and for a delay over a millisecond too. */
static void print_row(struct page *page, const json_t *row, bool rpm_is_noise)
{
    const char *unit = text_at(row, "unit");
    double a = number_at(row, "a"), b = number_at(row, "b"), change = b - a;
    bool delay = strcmp(unit, "ms") == 0, notable = fabs(change) > fmax(a / 10, delay);
    bool ratio = strcmp(unit, "ratio") == 0;
    notable &=
        !json_is_true(value_at(row, "neutral")) && (!rpm_is_noise || strcmp(unit, "rpm") != 0);
    enum ink ink = !notable ? INK_DIM : (change < 0) == (delay || ratio) ? INK_GREEN : INK_RED;
    page_put(page, INK_PLAIN, "  %-24s%14s%14s", text_at(row, "label"), in_unit(a, unit).text,
             in_unit(b, unit).text);
    if (fabs(change) * (ratio ? 100 : 1) >= 0.005) {
        char difference[40];
        snprintf(difference, sizeof(difference), "%c%s", change < 0 ? '-' : '+',
                 in_unit(fabs(change), unit).text);
        page_put(page, ink, "%15s", difference);
        if (notable && a >= 1)
            page_put(page, ink, "%+8.0f%%", 100 * change / a);
    }
    page_end_line(page);
    if (value_at(row, "note")) {
        page_pad_to(page, 4);
        page_paragraph(page, INK_DIM, "%s", text_at(row, "note"));
    }
}

static void print_idle(struct page *page, const json_t *idle)
{
    const json_t *row;
    if (value_at(idle, "summary")) {
        page_end_line(page);
        page_paragraph(page, INK_BOLD, "%s", text_at(idle, "summary"));
    }
    if (json_array_size(value_at(idle, "hops")) || json_array_size(value_at(idle, "rows")))
        page_heading(page, TEXT_IDLE_HEADING, "Without load", "A", "B", "change");
    text_idle_hops(page, idle);
    FOR_EACH_ITEM (row, value_at(idle, "rows"))
        print_row(page, row, false);
}

static void print_sides(struct page *page, const json_t *texts, const json_t *reasons,
                        const json_t *labels)
{
    for (size_t side = 0; side < 2; side++) {
        const char *text =
            text_at(value_at(json_array_get(texts, side), "") ?: json_array_get(reasons, side), "");
        if (!*text)
            continue;
        page_put(page, INK_BOLD, "%c: ", "AB"[side]);
        const char *label = text_at(json_array_get(labels, side), "");
        page_paragraph(page, INK_PLAIN, "%s%s%s", label, *label ? ", " : "", text);
    }
}

void compare_text(struct page *page, const json_t *document, UNUSED bool verbose)
{
    const json_t *comparison = value_at(document, "comparison"), *phase, *process, *item;
    print_sides(page, value_at(comparison, "names"), NULL, value_at(comparison, "labels"));
    FOR_EACH_ITEM (item, value_at(comparison, "differences")) {
        if (!item_index)
            page_heading(page, "The two were not run alike");
        page_put(page, INK_YELLOW, "  %s: ", text_at(item, "name"));
        page_paragraph(page, INK_PLAIN, "%s in A, %s in B", text_at(item, "a"), text_at(item, "b"));
    }
    print_idle(page, value_at(comparison, "idle"));
    FOR_EACH_ITEM (phase, value_at(comparison, "phases")) {
        const char *lane = "";
        const json_t *noise = value_at(phase, "rpm_within_noise");
        page_heading(page, "%-26s%14s%14s%15s", document_direction_label(phase), "A", "B",
                     "change");
        FOR_EACH_ITEM (item, value_at(phase, "rows")) {
            for (int i = 0; i < LANE_COUNT && strcmp(lane, text_at(item, "lane")) != 0; i++)
                if (strcmp(text_at(item, "lane"), lane_names[i]) == 0)
                    page_paragraph(page, INK_BOLD, "A request on %s", text_lane_titles[i]);
            lane = text_at(item, "lane");
            print_row(page, item, json_is_true(noise));
        }
        page_end_line(page);
        if (noise)
            page_paragraph(page, INK_BOLD,
                           json_is_true(noise)
                               ? "The difference in RPM is within the noise. --repeat narrows that."
                               : "The difference in RPM is more than the noise.");
        print_sides(page, value_at(phase, "verdicts"), value_at(phase, "verdict_reasons"), NULL);
    }
    FOR_EACH_ITEM (process, value_at(comparison, "processes")) {
        page_heading(page, "%-26.25s%14s%14s%15s", text_at(process, "comm"), "A", "B", "change");
        FOR_EACH_ITEM (item, value_at(process, "rows"))
            print_row(page, item, false);
        page_end_line(page);
        print_sides(page, value_at(process, "verdicts"), NULL, NULL);
    }
    text_notes(page, value_at(comparison, "notes"));
}
