#include "rpm/served.h"

#include <math.h>
#include <string.h>

#include "base/fields.h"
#include "base/text.h"

#define MOST_MS 1e9 /* longer than any test */
#define MOST_COUNT 4294967295.0
#define MOST_OFFSET 9e15
/* Each end has timed only two or three round trips when the first report is made. */
#define RTT_SLACK_MS 10.0

#define SAY(out, ...) text_append((out).text, sizeof((out).text), __VA_ARGS__)
#define AT(field) offsetof(struct served_socket, field)

const char *const served_part_keys[SERVED_PARTS] = {
    "read", "think", "backlog", "congestion_window", "peer_window", "qdisc",
};

static const struct {
    const char *key;
    size_t offset;
    bool time;
} socket_figures[] = {
    {"t", AT(at_ms), true},
    {"rtt", AT(srtt_ms), true},
    {"cwnd", AT(cwnd), false},
    {"unsent", AT(unsent_bytes), false},
    {"lowat", AT(lowat_bytes), false},
    {"sent", AT(sent), false},
    {"resent", AT(resent), false},
    {"dup", AT(duplicates), false},
    {"ce", AT(ce_echoed), false},
    {"reord", AT(reordered), false},
    {"wnd", AT(peer_window_bytes), false},
    {"wnd_ms", AT(peer_window_ms), false},
    {"buf", AT(send_buffer_bytes), false},
    {"buf_ms", AT(send_buffer_ms), false},
};

struct served served_nothing(void)
{
    struct served served = {.request_end = NAN, .least_rtt_ms = NAN};
    for (int part = 0; part < SERVED_PARTS; part++)
        served.ms[part] = NAN;
    return served;
}

bool served_is_reported(const double ms[SERVED_PARTS])
{
    return !isnan(ms[SERVED_THINK]);
}

double served_total_ms(const double ms[SERVED_PARTS])
{
    double total_ms = 0;
    for (int part = 0; part < SERVED_PARTS; part++)
        total_ms += fmax(ms[part], 0);
    return total_ms;
}

struct served_text served_format_timing(const struct served *served)
{
    struct served_text out = {""};
    for (int part = 0; part < SERVED_PARTS; part++)
        if (!isnan(served->ms[part]))
            SAY(out, "%s%s;dur=%.*f", *out.text ? "," : "", served_part_keys[part],
                served->ms[part] > 0 ? 3 : 0, served->ms[part]);
    return out;
}

struct served_text served_format_identity(const struct served *served)
{
    struct served_text out = {""};
    SAY(out, "end=%.0f,source=%s", served->request_end, served->ebpf ? "ebpf" : "timestamps");
    if (!isnan(served->least_rtt_ms))
        SAY(out, ",rtt=%.1f", served->least_rtt_ms);
    return out;
}

/* As Server Timing has it, only a metric's first `dur` counts. */
static void parse_timing(struct served *served, const char *text)
{
    double *wanted_ms = NULL;
    for (struct field field; field_next(&text, &field);) {
        if (!field.parameter) {
            wanted_ms = NULL;
            for (int part = 0; part < SERVED_PARTS; part++)
                if (strcmp(field.name, served_part_keys[part]) == 0)
                    wanted_ms = &served->ms[part];
        } else if (wanted_ms && strcmp(field.name, "dur") == 0) {
            *wanted_ms = field_number(&field, MOST_MS);
            wanted_ms = NULL;
        }
    }
}

static void parse_identity(struct served *served, const char *text)
{
    for (struct field field; field_next(&text, &field);) {
        if (field.parameter)
            continue;
        if (strcmp(field.name, "end") == 0)
            served->request_end = field_number(&field, MOST_OFFSET);
        else if (strcmp(field.name, "rtt") == 0)
            served->least_rtt_ms = field_number(&field, MOST_MS);
        else if (strcmp(field.name, "source") == 0)
            served->ebpf = strcmp(field.value, "ebpf") == 0;
    }
}

void served_parse(struct served *served, const char *name, const char *value)
{
    if (strlen(value) >= SERVED_TEXT_SIZE)
        return;
    if (strcmp(name, SERVED_TIMING_HEADER) == 0)
        parse_timing(served, value);
    else if (strcmp(name, SERVED_HEADER) == 0)
        parse_identity(served, value);
}

bool served_rtt_fits(const struct served *served, double least_rtt_ms)
{
    return !(served->least_rtt_ms > 2 * least_rtt_ms + RTT_SLACK_MS ||
             least_rtt_ms > 2 * served->least_rtt_ms + RTT_SLACK_MS);
}

struct served_text served_format_socket(const struct served_socket *socket)
{
    struct served_text out = {""};
    for (size_t i = 0; i < ARRAY_LEN(socket_figures); i++) {
        double figure = *(const double *)((const char *)socket + socket_figures[i].offset);
        if (!isnan(figure))
            SAY(out, "%s=%.*f,", socket_figures[i].key, socket_figures[i].time ? 2 : 0, figure);
    }
    SAY(out, "cc=%s\n", socket->cc);
    return out;
}

bool served_parse_socket(struct served_socket *socket, const char *line)
{
    *socket = (struct served_socket){0};
    for (size_t i = 0; i < ARRAY_LEN(socket_figures); i++)
        *(double *)((char *)socket + socket_figures[i].offset) = NAN;
    if (strlen(line) >= SERVED_TEXT_SIZE)
        return false;
    for (struct field field; field_next(&line, &field);) {
        if (field.parameter)
            continue;
        if (strcmp(field.name, "cc") == 0)
            TEXT_COPY(socket->cc, field.value);
        for (size_t i = 0; i < ARRAY_LEN(socket_figures); i++)
            if (strcmp(field.name, socket_figures[i].key) == 0)
                *(double *)((char *)socket + socket_figures[i].offset) =
                    field_number(&field, socket_figures[i].time ? MOST_MS : MOST_COUNT);
    }
    text_make_printable(socket->cc);
    return !isnan(socket->at_ms) && !(socket->resent > socket->sent) &&
           !(socket->duplicates > socket->resent);
}
