#include "report/views/networkquality.h"

#include <errno.h>
#include <math.h>
#include <string.h>

#include "base/packed.h"
#include "base/url.h"
#include "report/document.h"
#include "report/trend/calendar.h"
#include "rpm/protocol.h"

/* What a Mac has printed as a whole number is one here: its readers refuse a decimal there. */

#define DRAFT_VERSION 8

static const char *const prefixes[DIRECTIONS] = {[DIRECTION_DOWN] = "dl_", [DIRECTION_UP] = "ul_"};

/* Apple's tool leaves out what it did not measure, and scripts for it do not expect a null. */
static json_t *with(json_t *view, const char *prefix, const char *name, json_t *value)
{
    char key[64];
    if (json_is_null(value) || (json_is_array(value) && !json_array_size(value))) {
        json_decref(value);
        return view;
    }
    snprintf(key, sizeof(key), "%s%s", prefix, name);
    return value_with(view, key, value);
}

static json_t *date(const json_t *result, double after_s)
{
    double ms = round((number_at(result, "started_unix_s") + after_s) * 1e3);
    struct calendar_text second = calendar_format(ms / 1e3, "%F %T");
    return *second.text ? json_sprintf("%s.%03.0f", second.text, fmod(ms, 1e3)) : json_null();
}

static json_t *measured(const json_t *samples, json_t *value(double number))
{
    const json_t *sample;
    json_t *list = json_array();
    FOR_EACH_ITEM (sample, samples)
        if (json_is_number(sample))
            list = value_append(list, value(number_at(sample, "")));
    return list;
}

static json_t *scored(const json_t *phase, const char *kind, const char *key)
{
    json_t *list = json_array();
    FOR_EACH_UNPACKED (probe, value_at(phase, "probes"))
        if (strcmp(text_at(probe, "kind"), kind) == 0 && document_in_window(phase, probe) &&
            strcmp(text_at(probe, "outcome"), "ok") == 0 && value_at(probe, key))
            list = value_append(list, value_whole(number_at(probe, key)));
    return list;
}

static json_t *with_load(json_t *view, const json_t *result, const json_t *phase, int direction)
{
    const char *prefix = prefixes[direction], *name = direction_names[direction];
    const json_t *intervals = value_at(phase, "intervals"),
                 *last = json_array_get(intervals, json_array_size(intervals) - 1);
    double start_s = time_at(phase, "start_s"), end_s = time_at(phase, "window.end_s");
    view = with(view, prefix, "throughput",
                value_whole(number_at(value_at(phase, "goodput_bps"), name)));
    view = with(view, prefix, "flows", value_whole(number_at(last, "connections")));
    view = with(view, prefix, "bytes_transferred",
                value_whole(document_socket_total(phase, name, END_CLIENT, "payload_bytes")));
    view = with(view, prefix, "phase_duration", value_real(end_s - start_s));
    view = with(view, prefix, "phase_start", date(result, start_s));
    return with(view, prefix, "phase_end", date(result, end_s));
}

static json_t *with_phase(json_t *view, const json_t *result, const json_t *phase)
{
    int direction = choice_at(phase, "direction", direction_names, DIRECTION_BOTH);
    const char *prefix = direction < DIRECTIONS ? prefixes[direction] : "";
    char foreign[32], self[32];
    snprintf(foreign, sizeof(foreign), "lud_foreign_%s", prefix);
    snprintf(self, sizeof(self), "lud_self_%s", prefix);
    for (int d = 0; d < DIRECTIONS; d++)
        if (direction_has(direction, d))
            view = with_load(view, result, phase, d);
    view = with(view, prefix, "responsiveness", value_whole(number_at(phase, "rpm")));
    view = with(view, foreign, "tcp_handshake_443", scored(phase, "foreign", "tcp_ms"));
    view = with(view, foreign, "tls_handshake", scored(phase, "foreign", "tls_ms"));
    view = with(view, foreign, "h2_req_resp", scored(phase, "foreign", "http_ms"));
    /* Over HTTP/1.1 a self probe is no request, but a reading of TCP's round trip. */
    if (http_capabilities(http_version_named(text_at(result, "path.http")))->multiplexes)
        view = with(view, self, "h2_req_resp", scored(phase, "self", "http_ms"));
    return with(view, "", "end_date", date(result, time_at(phase, "window.end_s")));
}

/* The first release kept only the address, with its port. */
static json_t *endpoint(const json_t *result)
{
    struct url url;
    struct error ignored;
    if (value_at(result, "path.host"))
        return value_text(text_at(result, "path.host"));
    return value_text(url_parse_host(&url, text_at(result, "path.address"), &ignored) ? ""
                                                                                      : url.host);
}

static json_t *view_of(const json_t *result)
{
    static const char *const texts[][2] = {{"interface_name", "path.interface"},
                                           {"label", "label"},
                                           {"error_message", "error.message"}};
    static const struct {
        const char *name, *path;
        json_t *(*value)(double number);
    } idle[] = {{"tcp_handshake_443", "idle.samples_ms", value_whole},
                {"tls_handshake", "idle.tls_samples_ms", value_whole},
                {"h2_req_resp", "idle.http_samples_ms", value_real}};
    const json_t *phase;
    json_t *view = json_pack("{s:i, s:o}", "draft_version", DRAFT_VERSION, "os_version",
                             json_sprintf("Linux (nqtrace %s)", text_at(result, "nqtrace")));
    view = with(view, "", "start_date", date(result, 0));
    view = with(view, "", "base_rtt", value_real(number_at(result, "idle.latency_ms")));
    view = with(view, "", "test_endpoint", endpoint(result));
    for (size_t i = 0; i < ARRAY_LEN(texts); i++)
        view = with(view, "", texts[i][0], value_text(text_at(result, texts[i][1])));
    for (size_t i = 0; i < ARRAY_LEN(idle); i++)
        view = with(view, "il_", idle[i].name,
                    measured(value_at(result, idle[i].path), idle[i].value));
    FOR_EACH_ITEM (phase, value_at(result, "phases"))
        view = with_phase(view, result, phase);
    if (!value_at(result, "error"))
        return view;
    view = value_with(view, "error_code", json_integer(1));
    return value_with(view, "error_domain",
                      json_sprintf("nqtrace.%s", text_at(result, "error.kind")));
}

int networkquality_write(const json_t *result, FILE *out)
{
    json_t *view = view_of(result);
    if (!view) {
        errno = ENOMEM;
        return -1;
    }
    /* A key a line with a space on each side of the colon, for scripts that use grep and awk. */
    const char *key, *separator = "{\n";
    json_t *value;
    int failed = 0;
    json_object_foreach (view, key, value) {
        failed |= fprintf(out, "%s  \"%s\" : ", separator, key) < 0 ||
                  json_dumpf(value, out, VALUE_DUMP_FLAGS | JSON_ENCODE_ANY | JSON_ENSURE_ASCII);
        separator = ",\n";
    }
    json_decref(view);
    return failed || fputs("\n}\n", out) == EOF ? -1 : 0;
}
