#include "report/views/watch/text.h"

#include <math.h>

#include "report/views/text/common.h"
#include "report/views/watch/table.h"
#include "report/watch.h"

/* Without -v. */
#define FEW_PROCESSES 10
#define FEW_SOCKETS 3
#define FEW_FINDINGS 3
#define DETAIL_COLUMN 4

static const char *plural(double count)
{
    return count == 1 ? "" : "s";
}

static void print_stage(struct page *page, const json_t *row, enum wait_stage stage)
{
    const struct stage_info *info = wait_stage_info(stage);
    const json_t *spread = value_at(value_at(row, "percentiles_ms"), info->key);
    page_pad_to(page, DETAIL_COLUMN);
    page_put(page, INK_PLAIN, "%-16s", info->label);
    if (!spread) {
        page_paragraph(page, INK_DIM, "no mean: %s",
                       text_at(value_at(row, "stages_reason"), info->key));
        return;
    }
    page_paragraph(page, INK_PLAIN, "p50 %s, p95 %s, p99 %s, at most %s",
                   page_ms(number_at(spread, "p50")).text, page_ms(number_at(spread, "p95")).text,
                   page_ms(number_at(spread, "p99")).text, units_ms(number_at(spread, "max")).text);
}

static void print_parts(struct page *page, const json_t *row)
{
    char line[200] = "";
    for (const struct wait_part_info *part = wait_part_info; part < wait_part_info + WAIT_PARTS;
         part++) {
        double ms = number_at(value_at(row, "parts_ms.send_buffer"), part->key);
        if (ms >= 0.05)
            text_append(line, sizeof(line), "%s%s %s", *line ? ", " : "", part->label,
                        units_ms(ms).text);
    }
    if (!*line)
        return;
    page_pad_to(page, DETAIL_COLUMN);
    page_put(page, INK_PLAIN, "%-16s", "  waits for");
    page_paragraph(page, INK_PLAIN, "%s", line);
}

static void print_settings(struct page *page, const json_t *row)
{
    char line[300] = "";
    text_append(line, sizeof(line), "%s, ", text_at(row, "cc"));
    if (value_at(row, "lowat_bytes"))
        text_append(line, sizeof(line), "lowat %s from the %s",
                    units_bytes(number_at(row, "lowat_bytes")).text, text_at(row, "lowat_source"));
    else
        text_append(line, sizeof(line), "no lowat");
    text_append(line, sizeof(line), ", %s of %s packets resent",
                page_number(number_at(row, "retransmits"), 0).text,
                page_number(number_at(row, "data_packets_sent"), 0).text);
    if (value_at(row, "ecn.ce_echoed"))
        text_append(line, sizeof(line), ", ECN marks: %s echoed, %s received",
                    page_number(number_at(row, "ecn.ce_echoed"), 0).text,
                    page_number(number_at(row, "ecn.ce_received"), 0).text);
    page_pad_to(page, DETAIL_COLUMN);
    page_paragraph(page, INK_PLAIN, "%s", line);
}

static void print_rows(struct page *page, const json_t *rows, bool of_sockets, bool verbose)
{
    const json_t *row;
    page_end_line(page);
    table_header(page, of_sockets);
    FOR_EACH_ITEM (row, rows) {
        if (!verbose && row_index == (of_sockets ? FEW_SOCKETS : FEW_PROCESSES)) {
            page_paragraph(page, INK_DIM, "and %zu more: -v lists them",
                           json_array_size(rows) - row_index);
            break;
        }
        (of_sockets ? table_socket : table_process)(page, row);
        if (!verbose)
            continue;
        print_settings(page, row);
        for (int i = 0; i < WAIT_STAGES; i++) {
            print_stage(page, row, i);
            if (i == WAIT_SEND_BUFFER)
                print_parts(page, row);
        }
    }
}

static void print_findings(struct page *page, const json_t *findings, bool verbose)
{
    const json_t *finding;
    if (json_array_size(findings) == 0)
        page_heading(page, "No finding: no wait was long enough, with evidence enough, to blame.");
    FOR_EACH_ITEM (finding, findings) {
        double sockets = number_at(finding, "socket_count");
        page_end_line(page);
        if (!verbose && finding_index == FEW_FINDINGS) {
            page_paragraph(page, INK_DIM, "and %zu more: -v lists them",
                           json_array_size(findings) - finding_index);
            break;
        }
        page_put(page, INK_BOLD, "%zu. ", finding_index + 1);
        page_paragraph(page, INK_BOLD, "%s", text_at(finding, "evidence"));
        page_pad_to(page, 3);
        if (sockets > 1)
            page_paragraph(page, INK_PLAIN,
                           "That is its socket to %s; %.0f sockets show this, with a mean of %s.",
                           text_at(finding, "remote"), sockets,
                           units_ms(number_at(finding, "ms")).text);
        page_pad_to(page, 3);
        page_paragraph(page, INK_PLAIN, "%s", text_at(finding, "advice"));
    }
}

static void print_notes(struct page *page, const json_t *watch)
{
    const json_t *warning;
    double followed = number_at(watch, "socket_counts.followed");
    size_t listed = json_array_size(value_at(watch, "sockets"));
    char text[400];
    bool first = true;
    snprintf(text, sizeof(text),
             "The worst %zu sockets are kept (--keep). The other %.0f count in their processes.",
             listed, followed - (double)listed);
    if (followed > (double)listed)
        text_note(page, &first, INK_DIM, "Note", "", text);
    snprintf(text, sizeof(text),
             "%.200s ran as root. To run it as another user, put `runuser -u USER --` before it.",
             text_at(watch, "command.name"));
    if (json_is_true(value_at(watch, "command.as_root")))
        text_note(page, &first, INK_DIM, "Note", "", text);
    if (*text_at(watch, "trace.reason"))
        text_note(page, &first, INK_DIM, "Note",
                  "Some figures are rough: ", text_at(watch, "trace.reason"));
    FOR_EACH_ITEM (warning, value_at(watch, "warnings"))
        text_note(page, &first, INK_YELLOW, "Warning", "", text_at(warning, ""));
    if (value_at(watch, "error"))
        text_note(page, &first, INK_RED, "Partial result",
                  "The watch ended early: ", text_at(watch, "error.message"));
}

void watch_text(struct page *page, const json_t *watch, bool verbose)
{
    double sockets = fmax(number_at(watch, "socket_counts.followed"),
                          (double)json_array_size(value_at(watch, "sockets")));
    page_paragraph(page, INK_PLAIN,
                   sockets ? "Watched %.0f socket%s for %.1f s."
                           : "%.0f TCP connection%s passed the filter in %.1f s.",
                   sockets, plural(sockets), number_at(watch, "duration_s"));
    if (sockets) {
        print_rows(page, value_at(watch, "processes"), false, verbose);
        print_rows(page, value_at(watch, "sockets"), true, verbose);
        print_findings(page, value_at(watch, "findings"), verbose);
    }
    print_notes(page, watch);
}
