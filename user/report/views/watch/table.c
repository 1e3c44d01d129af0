#include "report/views/watch/table.h"

#include <math.h>

#include "report/views/text/common.h"
#include "report/watch.h"

#define COUNT_COLUMN 23
#define RATES_COLUMN 28

static const int widths[WAIT_STAGES] = {7, 6, 8, 9, 8};

void table_header(struct page *page, bool of_sockets)
{
    for (int line = 0; line < 2; line++) {
        page_put(page, INK_BOLD, "%s",
                 !line        ? "mean wait in ms"
                 : of_sockets ? "      RTT    cwnd     unsent"
                              : "process");
        page_pad_to(page, RATES_COLUMN - (int)strlen("sockets"));
        page_put(page, INK_BOLD, "%s", line && !of_sockets ? "sockets" : "");
        page_pad_to(page, RATES_COLUMN);
        page_put(page, INK_BOLD, "%7s%6s", line ? "out" : "Mb/s", line ? "in" : "Mb/s");
        for (int i = 0; i < WAIT_STAGES; i++) {
            const char *label = wait_stage_info(i)->label, *space = strchr(label, ' ');
            page_put(page, INK_BOLD, "%*.*s", widths[i],
                     line    ? widths[i]
                     : space ? (int)(space - label)
                             : 0,
                     line && space ? space + 1 : label);
        }
        page_end_line(page);
    }
}

/* In `width` columns with a space before, where a figure can be that short. */
static struct unit_text fitted(const char *prefix, double value, int width)
{
    struct unit_text out = {""};
    text_append(out.text, sizeof(out.text), "%s%s", prefix,
                value == 0       ? "0"
                : value >= 99.95 ? page_number(value, 0).text
                                 : page_ms(value).text);
    if ((int)strlen(out.text) >= width)
        snprintf(out.text, sizeof(out.text), "%s%.0fk", prefix, floor(value / 1e3));
    return out;
}

static void put_figures(struct page *page, const json_t *row)
{
    page_pad_to(page, RATES_COLUMN);
    page_put(page, INK_PLAIN, "%7s%6s", fitted("", number_at(row, "sent_bps") / 1e6, 7).text,
             fitted("", number_at(row, "received_bps") / 1e6, 6).text);
    for (int i = 0; i < WAIT_STAGES; i++) {
        double least_ms = watch_document_stage(row, "stages_at_least_ms", i),
               ms = isnan(least_ms) ? watch_document_stage(row, "stages_ms", i) : least_ms;
        page_put(page, ms > HARMLESS_MS ? text_owner_ink(wait_stage_info(i)->owner) : INK_DIM,
                 "%*s", widths[i], fitted(isnan(least_ms) ? "" : ">", ms, widths[i]).text);
    }
    page_end_line(page);
}

static void put_owner(struct page *page, const json_t *row)
{
    const json_t *pids = value_at(row, "pids");
    double pid =
        json_array_size(pids) == 1 ? number_at(json_array_get(pids, 0), "") : number_at(row, "pid");
    page_put(page, INK_PLAIN, "%.15s", watch_document_name(row));
    if (!isnan(pid))
        page_put(page, INK_DIM, " %.0f", pid);
    else if (json_array_size(pids))
        page_put(page, INK_DIM, " (%zu%s)", json_array_size(pids),
                 json_is_true(value_at(row, "more_pids")) ? "+" : "");
}

void table_process(struct page *page, const json_t *process)
{
    put_owner(page, process);
    page_pad_to(page, COUNT_COLUMN);
    double count = number_at(process, "socket_count");
    page_put(page, INK_PLAIN, "%5s",
             count < 100 ? page_number(count, 0).text : fitted("", count, 5).text);
    put_figures(page, process);
}

void table_socket(struct page *page, const json_t *socket)
{
    const char *local = text_at(socket, "local"), *remote = text_at(socket, "remote");
    put_owner(page, socket);
    /* Of two long addresses, this machine's own says the least. */
    if (page->column + strlen(local) + strlen(remote) + strlen("   to ") >= PAGE_COLUMNS)
        local = strrchr(local, ':') ?: "";
    page_put(page, INK_PLAIN, "  %s to %.47s", local, remote);
    page_end_line(page);
    page_put(page, INK_PLAIN, "%9s%8s%11s", page_ms(number_at(socket, "rtt_ms")).text,
             page_number(number_at(socket, "cwnd"), 0).text,
             units_bytes(number_at(socket, "unsent_bytes")).text);
    put_figures(page, socket);
}
