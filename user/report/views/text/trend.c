#include "report/views/text/trend.h"

#include <math.h>
#include <string.h>

#include "base/text.h"
#include "report/document.h"
#include "report/trend/rows.h"
#include "report/views/text/common.h"

#define ROW_FORMAT "%-16.16s%6s%6s%6s%7s%7s%6s%6s  %.18s"

static struct unit_text scaled(const json_t *row, const char *key, double scale)
{
    double value = number_at(row, key) * scale;
    return page_number(value, value >= 99.95 ? 0 : value >= 0.995 || value == 0 ? 1 : 2);
}

static void print_titles(struct page *page, const char *title)
{
    page_end_line(page);
    page_put(page, INK_DIM, "%34s%14s%12s", "", "Mb/s", "loss, %");
    page_end_line(page);
    page_put(page, INK_BOLD, ROW_FORMAT, title, "tests", "fail", "RPM", "down", "up", "down", "up",
             "commonest cause");
    page_end_line(page);
}

/* A sum of tests, or a single one. */
static void print_row(struct page *page, enum ink ink, const char *name, const json_t *row)
{
    bool single = !value_at(row, "tests");
    const char *cause = text_at(single ? row : json_array_get(value_at(row, "causes"), 0), "cause");
    bool left_out = single ? value_at(row, "left_out") != NULL
                           : number_at(row, "left_out") == number_at(row, "tests");
    double unfinished = single ? value_at(row, "error") && !left_out : number_at(row, "unfinished");
    page_put(page, ink, ROW_FORMAT, name, page_number(single ? 1 : number_at(row, "tests"), 0).text,
             unfinished > 0 ? page_number(unfinished, 0).text : "",
             page_number(number_at(row, "rpm"), 0).text, scaled(row, "down_bps", 1e-6).text,
             scaled(row, "up_bps", 1e-6).text, scaled(row, "down_loss_ratio", 100).text,
             scaled(row, "up_loss_ratio", 100).text,
             strcmp(cause, "local_ingress_qdisc") == 0 ? "ingress_qdisc"
             : *cause                                  ? cause
             : left_out                                ? "(left out)"
                                                       : "-");
    page_end_line(page);
}

/* The word that follows an hour in a dip, or "". */
static const char *mark_of(const json_t *series, uint32_t hour)
{
    const json_t *dip;
    FOR_EACH_ITEM (dip, value_at(series, "dips")) {
        uint32_t from = count_at(dip, "from_hour"), to = count_at(dip, "to_hour");
        if (from < to ? hour >= from && hour < to : hour >= from || hour < to)
            return strcmp(text_at(dip, "figure"), ROWS_FINISHED) == 0 ? " fails" : " low";
    }
    return "";
}

/* "+01:00", or all that the rows have. */
static void list_offsets(char *list, size_t size, const json_t *rows)
{
    const json_t *row;
    FOR_EACH_ITEM (row, rows) {
        const char *time = text_at(row, "time"),
                   *offset = time + MIN(strlen(time), strlen("2000-01-01T00:00:00"));
        if (!strstr(list, offset))
            text_append(list, size, "%sUTC%s", *list ? " and " : "", offset);
    }
}

static void print_remarks(struct page *page, const json_t *series)
{
    const json_t *item;
    char differences[400] = "", conditions[400] = "";
    bool first = true;
    FOR_EACH_ITEM (item, value_at(series, "differences"))
        text_append(differences, sizeof(differences), "%s%s", item_index ? ", " : "",
                    text_at(item, ""));
    FOR_EACH_ITEM (item, value_at(series, "all.conditions"))
        text_append(conditions, sizeof(conditions), "%s%s in %u", item_index ? ", " : "",
                    text_at(item, "code"), count_at(item, "tests"));
    if (*differences)
        text_note(page, &first, INK_YELLOW, "Warning",
                  "The tests were not all run alike. They differ in ", differences);
    if (*conditions)
        text_note(page, &first, INK_DIM, "Note",
                  "Some tests met conditions that can mislead: ", conditions);
}

static void print_series(struct page *page, const json_t *series, bool verbose)
{
    const json_t *rows = value_at(series, "rows"), *row;
    char offsets[80] = "", name[32];
    list_offsets(offsets, sizeof(offsets), rows);
    page_paragraph(page, INK_BOLD, "=== %s%s%s: %s ===", text_at(series, "label"),
                   value_at(series, "label") ? ", " : "", text_at(series, "target"),
                   document_direction_label(series));
    page_paragraph(page, INK_BOLD, "%s", text_at(series, "summary"));
    if (value_at(series, "caution"))
        page_paragraph(page, INK_PLAIN, "%s", text_at(series, "caution"));
    page_paragraph(page, INK_DIM,
                   "Medians of the tests that finished, from %.10s to %.10s. Times are %s.",
                   text_at(json_array_get(rows, 0), "time"),
                   text_at(json_array_get(rows, json_array_size(rows) - 1), "time"), offsets);
    print_titles(page, "Over time");
    FOR_EACH_ITEM (row, verbose ? rows : value_at(series, "by_period")) {
        const char *time = text_at(row, "time");
        snprintf(name, sizeof(name), "%.10s %.5s", time, time + MIN(strlen(time), 11));
        print_row(page, INK_PLAIN, verbose ? name : text_at(row, "period"), row);
    }
    print_row(page, INK_BOLD, "all", value_at(series, "all"));
    print_titles(page, "By hour of day");
    FOR_EACH_ITEM (row, value_at(series, "by_hour")) {
        const char *mark = mark_of(series, count_at(row, "hour"));
        snprintf(name, sizeof(name), "%02u:00%s", count_at(row, "hour"), mark);
        print_row(page, *mark ? INK_YELLOW : INK_PLAIN, name, row);
    }
    print_remarks(page, series);
}

void trend_text(struct page *page, const json_t *document, bool verbose)
{
    const json_t *series;
    size_t skipped = json_array_size(value_at(document, "trend.skipped"));
    FOR_EACH_ITEM (series, value_at(document, "trend.series")) {
        if (series_index)
            page_end_line(page);
        print_series(page, series, verbose);
    }
    text_notes(page, value_at(document, "trend.notes"));
    if (skipped) {
        page_end_line(page);
        page_paragraph(page, INK_YELLOW, "%zu %s passed over.", skipped,
                       skipped == 1 ? "file was" : "files were");
    }
}
