#include "report/views/text/trend.h"

#include <math.h>
#include <string.h>

#include "base/text.h"
#include "report/document.h"
#include "report/idle/loss.h"
#include "report/trend/rows.h"
#include "report/views/text/common.h"
#include "report/views/text/idle.h"

#define ROW_FORMAT "%-16.16s%6s%6s%6s%7s%7s%6s%6s  %.18s"
#define IDLE_FORMAT "%-16.16s%10s%10s%10s%10s"

static struct unit_text scaled(const json_t *row, const char *key, double scale)
{
    double value = number_at(row, key) * scale;
    return page_number(value, value >= 99.95 ? 0 : value >= 0.995 || value == 0 ? 1 : 2);
}

static struct unit_text loss_under_load(const json_t *row, enum direction direction)
{
    struct unit_text text = scaled(row, row_loss_keys[direction].ratio, 100);
    if (value_at(row, row_loss_keys[direction].ratio) &&
        loss_is_the_tests(text_at(row, row_loss_keys[direction].kind)))
        text_append(text.text, sizeof(text.text), "*");
    return text;
}

static void print_titles(struct page *page, const char *title)
{
    page_end_line(page);
    page_put(page, INK_DIM, "%34s%14s%12s under load", "", "Mb/s", "loss, %");
    page_end_line(page);
    page_put(page, INK_BOLD, ROW_FORMAT, title, "tests", "fail", "RPM", "down", "up", "down", "up",
             "commonest cause");
    page_end_line(page);
}

/* A sum of tests, or a single one. */
static void print_row(struct page *page, enum ink ink, const char *name, const json_t *row)
{
    bool single = !value_at(row, "tests");
    const json_t *named = single ? row : json_array_get(value_at(row, "causes"), 0);
    const char *cause = count_at(row, "no_verdict") > count_at(named, "tests")
                            ? "(no verdict)"
                            : text_at(named, "cause");
    bool left_out = single ? value_at(row, "left_out") != NULL
                           : number_at(row, "left_out") == number_at(row, "tests");
    double unfinished = single ? value_at(row, "error") && !left_out : number_at(row, "unfinished");
    page_put(page, ink, ROW_FORMAT, name, page_number(single ? 1 : number_at(row, "tests"), 0).text,
             unfinished > 0 ? page_number(unfinished, 0).text : "",
             page_number(number_at(row, "rpm"), 0).text, scaled(row, "down_bps", 1e-6).text,
             scaled(row, "up_bps", 1e-6).text, loss_under_load(row, DIRECTION_DOWN).text,
             loss_under_load(row, DIRECTION_UP).text,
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
    FOR_EACH_ITEM (dip, value_at(series, "dips"))
        if (hours_hold(dip, hour))
            return strcmp(text_at(dip, "figure"), ROWS_FINISHED) == 0 ? " fails" : " low";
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

/* Of an hour's sum, a period's, or a single test. */
static struct unit_text name_of(const json_t *row)
{
    struct unit_text name = {""};
    const char *time = text_at(row, "time");
    if (*time)
        text_append(name.text, sizeof(name.text), "%.10s %.5s", time, time + MIN(strlen(time), 11));
    else if (value_at(row, "hour"))
        text_append(name.text, sizeof(name.text), "%02u:00", count_at(row, "hour"));
    else
        TEXT_COPY(name.text, text_at(row, "period"));
    return name;
}

static void print_idle_table(struct page *page, const char *title, const json_t *rows)
{
    const json_t *row;
    page_end_line(page);
    page_put(page, INK_DIM, "%-16s%10s%10s%20s", "Without load", "idle", "tests",
             "the line's loss, %");
    page_end_line(page);
    page_put(page, INK_BOLD, IDLE_FORMAT, title, "ms", "high", "down", "up");
    page_end_line(page);
    FOR_EACH_ITEM (row, rows) {
        uint32_t grown = value_at(row, "idle_growth") ? 1 : count_at(row, "idle_grown");
        page_put(page, 2 * grown > count_at(row, "tests") ? INK_YELLOW : INK_PLAIN, IDLE_FORMAT,
                 name_of(row).text, scaled(row, "idle_ms", 1).text,
                 grown ? page_number(grown, 0).text : "",
                 scaled(row, row_loss_keys[DIRECTION_DOWN].idle_ratio, 100).text,
                 scaled(row, row_loss_keys[DIRECTION_UP].idle_ratio, 100).text);
        page_end_line(page);
    }
}

static void print_hops(struct page *page, const json_t *series)
{
    const json_t *growth, *growths = value_at(series, "idle_growths");
    FOR_EACH_ITEM (growth, growths) {
        if (growth_index) {
            page_end_line(page);
            page_paragraph(page, INK_BOLD, "%s", text_at(growth, "summary"));
        }
        if (json_array_size(value_at(growth, "hops")))
            page_heading(page, TEXT_IDLE_HEADING, "Hops without load", "usual", "when high",
                         "change");
        text_idle_hops(page, growth);
    }
    if (json_array_size(growths) || !json_array_size(value_at(series, "usual_idle.hops")))
        return;
    page_heading(page, "%-26s%14s", "Hops without load", "usual");
    text_idle_hops(page, value_at(series, "usual_idle"));
}

static void print_series(struct page *page, const json_t *series, bool verbose)
{
    const json_t *rows = value_at(series, "rows"), *row,
                 *over_time = verbose ? rows : value_at(series, "by_period");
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
    print_hops(page, series);
    print_titles(page, "Over time");
    FOR_EACH_ITEM (row, over_time)
        print_row(page, INK_PLAIN, name_of(row).text, row);
    print_row(page, INK_BOLD, "all", value_at(series, "all"));
    print_titles(page, "By hour of day");
    FOR_EACH_ITEM (row, value_at(series, "by_hour")) {
        const char *mark = mark_of(series, count_at(row, "hour"));
        snprintf(name, sizeof(name), "%02u:00%s", count_at(row, "hour"), mark);
        print_row(page, *mark ? INK_YELLOW : INK_PLAIN, name, row);
    }
    page_paragraph(page, INK_DIM,
                   "Filling a link costs packets. A * marks loss that the test itself caused.");
    print_idle_table(page, "Over time", over_time);
    print_idle_table(page, "By hour of day", value_at(series, "by_hour"));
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
