#include "report/views/csv.h"

#include <string.h>

#include "base/packed.h"
#include "base/text.h"
#include "diagnose/watch/waits.h"
#include "report/document.h"
#include "report/sweep.h"
#include "rpm/served.h"
#include "rpm/stage.h"

/* A spreadsheet runs a cell that starts like a formula, quoted or not, unless a ' comes first. */
static void put_text(FILE *out, const char *raw)
{
    char text[512];
    TEXT_COPY(text, raw);
    text_make_printable(text);
    char first = text[strspn(text, " ")];
    bool quoted = strpbrk(text, "\",");
    fprintf(out, "%s%s", quoted ? "\"" : "", first && strchr("=+-@", first) ? "'" : "");
    for (const char *at = text; *at; at++) {
        /* Where the separator is a semicolon, one would start a new cell, quoted or not. */
        fputc(*at == ';' ? '?' : *at, out);
        if (*at == '"')
            fputc('"', out);
    }
    fputs(quoted ? "\"" : "", out);
}

static void put_cell(FILE *out, const json_t *value)
{
    fputc(',', out);
    if (json_is_number(value))
        fprintf(out, "%.15g", json_number_value(value));
    else
        put_text(out, text_at(value, ""));
}

int csv_result(const json_t *result, FILE *out)
{
    static const char *const keys[] = {"kind",    "lane",   "socket", "start_s", "end_s",
                                       "outcome", "tcp_ms", "tls_ms", "http_ms"};
    const json_t *phase;
    fputs("phase,in_window", out);
    for (size_t i = 0; i < ARRAY_LEN(keys); i++)
        fprintf(out, ",%s", keys[i]);
    for (int stage = 0; stage < STAGE_COUNT; stage++)
        fprintf(out, ",%s_ms", stage_info[stage].key);
    for (int part = 0; part < SERVED_PARTS; part++)
        fprintf(out, ",server_%s_ms", served_part_keys[part]);
    fputs(",label\r\n", out);
    FOR_EACH_ITEM (phase, value_at(result, "phases")) {
        FOR_EACH_UNPACKED (probe, value_at(phase, "probes")) {
            put_text(out, text_at(phase, "direction"));
            fprintf(out, ",%d", document_in_window(phase, probe));
            for (size_t i = 0; i < ARRAY_LEN(keys); i++)
                put_cell(out, value_at(probe, keys[i]));
            for (int stage = 0; stage < STAGE_COUNT; stage++)
                put_cell(out, value_at(value_at(probe, "stages_ms"), stage_info[stage].key));
            for (int part = 0; part < SERVED_PARTS; part++)
                put_cell(out, value_at(value_at(probe, "server_parts_ms"), served_part_keys[part]));
            put_cell(out, value_at(result, "label"));
            fputs("\r\n", out);
        }
    }
    return 0;
}

int csv_sweep(const json_t *sweep, FILE *out)
{
    const json_t *row;
    fputs("lowat,cc", out);
    for (const char *const *key = sweep_figures; *key; key++)
        fprintf(out, ",%s,%s_min,%s_max", *key, *key, *key);
    fputs("\r\n", out);
    FOR_EACH_ITEM (row, value_at(sweep, "rows")) {
        put_text(out, text_at(row, "lowat"));
        put_cell(out, value_at(row, "cc"));
        for (const char *const *key = sweep_figures; *key; key++) {
            const json_t *spread = value_at(value_at(row, "spread"), *key);
            put_cell(out, value_at(row, *key));
            put_cell(out, value_at(spread, "min"));
            put_cell(out, value_at(spread, "max"));
        }
        fputs("\r\n", out);
    }
    return 0;
}

int csv_trend(const json_t *trend, FILE *out)
{
    static const char *const keys[] = {"started_unix_s", "hour",     "label",  "target",
                                       "direction",      "status",   "error",  "rpm",
                                       "confidence",     "down_bps", "up_bps", "down_loss_ratio",
                                       "up_loss_ratio",  "idle_ms",  "cause",  "file"};
    /* Each one's name, and where a row has it. They follow `conditions`, which was the last. */
    static const char *const later[][2] = {
        {"down_loss_kind", "down_loss_kind"},
        {"up_loss_kind", "up_loss_kind"},
        {"down_idle_loss_ratio", "down_idle_loss_ratio"},
        {"up_idle_loss_ratio", "up_idle_loss_ratio"},
        {"idle_growth_ms", "idle_growth.ms"},
        {"idle_growth_kind", "idle_growth.kind"},
        {"idle_growth_after_address", "idle_growth.link.after_address"},
        {"idle_growth_address", "idle_growth.link.address"},
    };
    const json_t *series, *row, *code;
    fputs("time", out);
    for (size_t i = 0; i < ARRAY_LEN(keys); i++)
        fprintf(out, ",%s", keys[i]);
    fputs(",conditions", out);
    for (size_t i = 0; i < ARRAY_LEN(later); i++)
        fprintf(out, ",%s", later[i][0]);
    fputs("\r\n", out);
    FOR_EACH_ITEM (series, value_at(trend, "trend.series")) {
        FOR_EACH_ITEM (row, value_at(series, "rows")) {
            char codes[256] = "";
            put_text(out, text_at(row, "time"));
            for (size_t i = 0; i < ARRAY_LEN(keys); i++)
                put_cell(out, value_at(row, keys[i]));
            FOR_EACH_ITEM (code, value_at(row, "conditions"))
                text_append(codes, sizeof(codes), "%s%s", code_index ? " " : "", text_at(code, ""));
            fputc(',', out);
            put_text(out, codes);
            for (size_t i = 0; i < ARRAY_LEN(later); i++)
                put_cell(out, value_at(row, later[i][1]));
            fputs("\r\n", out);
        }
    }
    return 0;
}

/* With no `socket`, the column's name. */
static void put_column(FILE *out, const json_t *socket, const char *name, const char *path)
{
    if (socket)
        put_cell(out, value_at(socket, path));
    else
        fprintf(out, ",%s", name);
}

static void put_stage_column(FILE *out, const json_t *socket, const char *key,
                             const char *const formats[2])
{
    char name[80], path[80];
    snprintf(name, sizeof(name), formats[0], key);
    snprintf(path, sizeof(path), formats[1], key);
    put_column(out, socket, name, path);
}

static void put_socket(FILE *out, const json_t *socket)
{
    static const char *const keys[] = {"pid",
                                       "local",
                                       "remote",
                                       "start_s",
                                       "end_s",
                                       "cc",
                                       "lowat_bytes",
                                       "sent_bytes",
                                       "received_bytes",
                                       "sent_bps",
                                       "received_bps",
                                       "rtt_ms",
                                       "min_rtt_ms",
                                       "cwnd",
                                       "unsent_bytes",
                                       "mean_unsent_bytes",
                                       "unread_bytes",
                                       "data_packets_sent",
                                       "retransmits",
                                       "samples"};
    static const char *const of_stage[][2] = {{"%s_ms", "stages_ms.%s"},
                                              {"%s_at_least_ms", "stages_at_least_ms.%s"},
                                              {"%s_p50_ms", "percentiles_ms.%s.p50"},
                                              {"%s_p95_ms", "percentiles_ms.%s.p95"},
                                              {"%s_p99_ms", "percentiles_ms.%s.p99"}};
    static const char *const of_part[2] = {"send_buffer_%s_ms", "parts_ms.send_buffer.%s"};
    put_text(out, socket ? text_at(socket, "comm") : "comm");
    for (size_t i = 0; i < ARRAY_LEN(keys); i++)
        put_column(out, socket, keys[i], keys[i]);
    put_column(out, socket, "ce_echoed", "ecn.ce_echoed");
    put_column(out, socket, "ce_received", "ecn.ce_received");
    for (size_t i = 0; i < ARRAY_LEN(of_stage); i++)
        for (int stage = 0; stage < WAIT_STAGES; stage++)
            put_stage_column(out, socket, wait_stage_info(stage)->key, of_stage[i]);
    for (int part = 0; part < WAIT_PARTS; part++)
        put_stage_column(out, socket, wait_part_info[part].key, of_part);
    fputs("\r\n", out);
}

int csv_watch(const json_t *watch, FILE *out)
{
    const json_t *socket;
    put_socket(out, NULL);
    FOR_EACH_ITEM (socket, value_at(watch, "sockets"))
        put_socket(out, socket);
    return 0;
}
