#include "report/views/html.h"

#include <errno.h>
#include <math.h>
#include <string.h>

#include "base/packed.h"
#include "report/embed.h"
#include "report/repeated.h"

/* mk/assets.mk assembles the page from assets/. The document goes in place of the mark. */
EMBED(html_page, HTML_PAGE_PATH);
#define DOCUMENT_MARK "@document@"

static const char *const probe_columns[] = {
    "lane",
    "outcome",
    "start_s",
    "end_s",
    "tcp_ms",
    "http_ms",
    "stages_ms.client_app",
    "stages_ms.send_buffer",
    "stages_ms.qdisc",
    "stages_ms.network",
    "stages_ms.loss_recovery",
    "stages_ms.server",
    "stages_ms.receive_buffer",
    "server_parts_ms.read",
    "server_parts_ms.think",
    "server_parts_ms.backlog",
    "server_parts_ms.congestion_window",
    "server_parts_ms.peer_window",
    "server_parts_ms.qdisc",
    NULL,
};

static const char *const sample_columns[] = {
    "t_s",         "srtt_ms",     "cwnd",      "unsent_bytes", "qdisc_backlog_bytes",
    "retransmits", "ce_received", "ce_echoed", NULL,
};

static const char *const trend_columns[] = {
    "time",   "label",           "error",         "cause",   "rpm",      "down_bps",
    "up_bps", "down_loss_ratio", "up_loss_ratio", "idle_ms", "left_out", NULL,
};

static json_t *cell(const json_t *item, const char *path)
{
    if (*text_at(item, path))
        return json_string(text_at(item, path));
    double steps = strstr(path, "_ratio") ? 1e6 : 1e3;
    return value_plain(round(number_at(item, path) * steps) / steps);
}

/* A list of objects as a row of names and then rows of values, which takes a quarter the room. */
static json_t *table(const json_t *list, const char *const columns[])
{
    json_t *row = json_array();
    for (size_t i = 0; columns[i]; i++)
        row = value_append(row, json_string(columns[i]));
    json_t *rows = value_append(json_array(), row);
    FOR_EACH_UNPACKED (item, list) {
        row = json_array();
        for (size_t i = 0; columns[i]; i++)
            row = value_append(row, cell(item, columns[i]));
        rows = packed_append(rows, row);
    }
    return rows;
}

/* A copy of `object` in which `change` has made each item of the list at `key`, if it has one. */
static json_t *with_each(const json_t *object, const char *key, json_t *change(const json_t *item))
{
    const json_t *item, *list = value_at(object, key);
    json_t *copy = json_copy((json_t *)object);
    if (!json_is_array(list))
        return copy;
    json_t *changed = json_array();
    FOR_EACH_ITEM (item, list)
        if (json_is_object(item))
            changed = value_append(changed, change(item));
    return value_with(copy, key, changed);
}

static json_t *slim_end(const json_t *end)
{
    return value_with(json_copy((json_t *)end), "samples",
                      table(value_at(end, "samples"), sample_columns));
}

static json_t *slim_socket(const json_t *socket)
{
    const json_t *server = value_at(socket, "server");
    return value_with(slim_end(socket), "server",
                      json_is_object(server) ? slim_end(server) : json_null());
}

static json_t *slim_hop(const json_t *hop)
{
    json_t *copy = json_copy((json_t *)hop);
    json_object_del(copy, "samples");
    return copy;
}

static json_t *slim_phase(const json_t *phase)
{
    json_t *with_sockets = with_each(phase, "sockets", slim_socket);
    json_t *slim = with_each(with_sockets, "hops", slim_hop);
    json_decref(with_sockets);
    json_object_del(slim, "flow");
    return value_with(slim, "probes", table(value_at(phase, "probes"), probe_columns));
}

static json_t *slim_sweep_row(const json_t *row)
{
    json_t *copy = json_copy((json_t *)row);
    json_object_del(copy, "runs");
    return copy;
}

static json_t *verdict_of(const json_t *phase)
{
    return json_pack("{s:O?, s:O?}", "verdict", value_at(phase, "verdict"), "verdict_reason",
                     value_at(phase, "verdict_reason"));
}

static json_t *slim_segment(const json_t *result)
{
    return with_each(result, "phases", verdict_of);
}

static json_t *figures_of(const json_t *phase)
{
    json_t *copy = json_copy((json_t *)phase);
    json_object_del(copy, "probes");
    json_object_del(copy, "sockets");
    json_object_del(copy, "flow");
    json_object_del(copy, "hops");
    return copy;
}

static json_t *slim_run(const json_t *result)
{
    return with_each(result, "phases", figures_of);
}

static json_t *slim_repeated(const json_t *document)
{
    const json_t *typical = repeated_typical(document);
    return value_with(with_each(document, "runs", slim_run), "typical",
                      typical ? with_each(typical, "phases", slim_phase) : json_null());
}

static json_t *slim_series(const json_t *series)
{
    return value_with(json_copy((json_t *)series), "rows",
                      table(value_at(series, "rows"), trend_columns));
}

static json_t *slim_trend(const json_t *document)
{
    return value_with(json_object(), "trend",
                      with_each(value_at(document, "trend"), "series", slim_series));
}

/* Only "<" can end a script element or open a comment in it, and JSON has it only in strings. */
static int write_escaped(const char *bytes, size_t size, void *out)
{
    for (size_t i = 0; i < size; i++)
        if ((bytes[i] == '<' ? fputs("\\u003c", out) : fputc(bytes[i], out)) == EOF)
            return -1;
    return 0;
}

int html_write(const json_t *document, FILE *out)
{
    json_t *slim = value_at(document, "phases")    ? with_each(document, "phases", slim_phase)
                   : value_at(document, "results") ? with_each(document, "results", slim_segment)
                   : value_at(document, "runs")    ? slim_repeated(document)
                   : value_at(document, "trend")   ? slim_trend(document)
                                                   : with_each(document, "rows", slim_sweep_row);
    if (!slim) {
        errno = ENOMEM;
        return -1;
    }
    const char *mark = strstr(html_page, DOCUMENT_MARK);
    size_t head_bytes = (size_t)(mark - html_page);
    int failed = fwrite(html_page, 1, head_bytes, out) != head_bytes ||
                 packed_dump(slim, write_escaped, out, JSON_ENSURE_ASCII) ||
                 fputs(mark + strlen(DOCUMENT_MARK), out) == EOF;
    json_decref(slim);
    return failed ? -1 : 0;
}
