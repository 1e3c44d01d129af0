#include "report/views/html.h"

#include <errno.h>
#include <math.h>
#include <string.h>

#include "base/packed.h"
#include "report/embed.h"
#include "report/repeated.h"
#include "report/views/names.h"
#include "rpm/probe.h"

/* mk/assets.mk assembles the page from assets/. JSON goes in place of the marks, in this order. */
EMBED(html_page, HTML_PAGE_PATH);
#define DOCUMENT_MARK "@document@"
#define NAMES_MARK "@names@"

/* The stages and the server's parts follow these. */
static const char *const probe_columns[] = {
    "lane", "outcome", "start_s", "end_s", "tcp_ms", "http_ms", NULL,
};

static const char *const sample_columns[] = {
    "t_s",         "srtt_ms",     "cwnd",      "unsent_bytes", "qdisc_backlog_bytes",
    "retransmits", "ce_received", "ce_echoed", NULL,
};

static const char *const trend_columns[] = {
    "time",
    "label",
    "error",
    "cause",
    "rpm",
    "down_bps",
    "up_bps",
    "down_loss_ratio",
    "up_loss_ratio",
    "idle_ms",
    "left_out",
    "down_loss_kind",
    "up_loss_kind",
    "down_idle_loss_ratio",
    "up_idle_loss_ratio",
    NULL,
};

static json_t *cell(const json_t *item, const char *path)
{
    if (*text_at(item, path))
        return json_string(text_at(item, path));
    double steps = strstr(path, "_ratio") ? 1e6 : 1e3;
    return value_plain(round(number_at(item, path) * steps) / steps);
}

static json_t *heading(const char *const columns[])
{
    json_t *paths = json_array();
    for (size_t i = 0; columns[i]; i++)
        paths = value_append(paths, json_string(columns[i]));
    return paths;
}

static json_t *probe_heading(void)
{
    json_t *paths = heading(probe_columns);
    for (int stage = 0; stage < STAGE_COUNT; stage++)
        paths = value_append(paths, json_sprintf("stages_ms.%s", stage_info[stage].key));
    for (int part = 0; part < SERVED_PARTS; part++)
        paths = value_append(paths, json_sprintf("server_parts_ms.%s", served_part_keys[part]));
    return paths;
}

/*
 * A list of objects as a row of names and then rows of values, which takes a quarter the room.
 * Takes over `paths`.
 */
static json_t *table(const json_t *list, json_t *paths)
{
    json_t *rows = value_append(json_array(), json_incref(paths));
    FOR_EACH_UNPACKED (item, list) {
        const json_t *path;
        json_t *row = json_array();
        FOR_EACH_ITEM (path, paths)
            row = value_append(row, cell(item, json_string_value(path)));
        rows = packed_append(rows, row);
    }
    json_decref(paths);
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
                      table(value_at(end, "samples"), heading(sample_columns)));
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
    return value_with(slim, "probes", table(value_at(phase, "probes"), probe_heading()));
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
                      table(value_at(series, "rows"), heading(trend_columns)));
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

/* Writes the page from `*rest` to `mark`, and `value` for the mark. Moves `*rest` past it. */
static bool fill(const char **rest, const char *mark, const json_t *value, FILE *out)
{
    const char *from = *rest, *at = strstr(from, mark);
    size_t bytes = (size_t)(at - from);
    *rest = at + strlen(mark);
    return fwrite(from, 1, bytes, out) == bytes &&
           packed_dump(value, write_escaped, out, JSON_ENSURE_ASCII) == 0;
}

int html_write(const json_t *document, FILE *out)
{
    json_t *slim = value_at(document, "phases")    ? with_each(document, "phases", slim_phase)
                   : value_at(document, "results") ? with_each(document, "results", slim_segment)
                   : value_at(document, "runs")    ? slim_repeated(document)
                   : value_at(document, "trend")   ? slim_trend(document)
                                                   : with_each(document, "rows", slim_sweep_row);
    json_t *names = names_for_page();
    const char *rest = html_page;
    if (!slim || !names)
        errno = ENOMEM;
    bool written = slim && names && fill(&rest, DOCUMENT_MARK, slim, out) &&
                   fill(&rest, NAMES_MARK, names, out) && fputs(rest, out) != EOF;
    json_decref(names);
    json_decref(slim);
    return written ? 0 : -1;
}
