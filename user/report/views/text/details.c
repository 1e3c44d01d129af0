#include "report/views/text/details.h"

#include <math.h>
#include <string.h>

#include "base/text.h"
#include "diagnose/parts.h"
#include "report/document.h"
#include "report/views/text/common.h"

#define STAGE_COLUMN 8
#define FIRST_LANE_COLUMN 24
#define LANE_COLUMNS 18
#define BAR_COLUMNS 10

struct table {
    struct page *page;
    const json_t *lanes[LANE_COUNT];
    int count;
    double longest_ms;
};

static void print_row(const struct table *table, enum owner owner, const char *label,
                      const char *path)
{
    struct page *page = table->page;
    page_put(page, text_owner_ink(owner), "%s", owner ? owner_name(owner) : "");
    page_pad_to(page, STAGE_COLUMN);
    page_put(page, owner ? INK_PLAIN : INK_BOLD, "%s", label);
    for (int i = 0; i < table->count; i++) {
        double ms = number_at(table->lanes[i], path);
        page_pad_to(page, FIRST_LANE_COLUMN + i * LANE_COLUMNS);
        page_put(page, owner ? INK_PLAIN : INK_BOLD, "%7s", page_ms(ms).text);
        if (owner)
            page_bar(page, text_owner_ink(owner), ms / table->longest_ms, BAR_COLUMNS);
    }
    page_end_line(page);
}

/*
 * Under its stage, in the colour of whoever was waited for. A part that no lane has is left out.
 */
static void print_part(const struct table *table, enum owner owner, const char *label,
                       const char *path)
{
    struct page *page = table->page;
    double most_ms = 0;
    for (int i = 0; i < table->count; i++)
        most_ms = fmax(most_ms, number_at(table->lanes[i], path));
    if (most_ms < 0.05)
        return;
    page_pad_to(page, STAGE_COLUMN + 2);
    page_put(page, text_owner_ink(owner), "%s", label);
    for (int i = 0; i < table->count; i++) {
        page_pad_to(page, FIRST_LANE_COLUMN + i * LANE_COLUMNS);
        page_put(page, INK_DIM, "%7s", page_ms(number_at(table->lanes[i], path)).text);
    }
    page_end_line(page);
}

static void print_parts(const struct table *table, enum stage stage)
{
    for (const struct part_info *part = part_info; part < part_info + PART_COUNT; part++) {
        char path[64];
        snprintf(path, sizeof(path), "parts_ms.%s.%s", stage_info[part->stage].key, part->key);
        if (part->stage == stage)
            print_part(table, part->owner, part->label, path);
    }
    if (stage == STAGE_QDISC)
        print_part(table, OWNER_CLIENT, "ingress (ifb)", "ingress_ms");
}

static void print_breakdown(struct page *page, const json_t *result, const json_t *phase)
{

    struct table table = {.page = page};
    for (int lane = 0; lane < LANE_COUNT; lane++) {
        const json_t *means = value_at(value_at(phase, "breakdown"), lane_names[lane]);
        if (!means)
            continue;
        if (!table.count) {
            page_heading(page, "Where a request's time goes (mean ms, traced by %s)",
                         strcmp(text_at(result, "trace.source"), "ebpf") == 0
                             ? "eBPF"
                             : "socket timestamps");
            page_put(page, INK_DIM, "%*s", FIRST_LANE_COLUMN - 1, "sent on");
        }
        page_pad_to(page, FIRST_LANE_COLUMN + table.count * LANE_COLUMNS + 2);
        page_put(page, INK_DIM, "%s", text_lane_titles[lane]);
        table.lanes[table.count++] = means;
        table.longest_ms = fmax(table.longest_ms, number_at(means, "total_ms"));
    }
    if (!table.count)
        return;
    page_end_line(page);
    for (int stage = 0; stage < STAGE_COUNT; stage++) {
        char path[48];
        snprintf(path, sizeof(path), "stages_ms.%s", stage_info[stage].key);
        if (stage == STAGE_NETWORK) {
            print_row(&table, OWNER_NETWORK, "base round trip", "network_base_ms");
            print_row(&table, OWNER_NETWORK, "queueing", "network_queueing_ms");
        } else {
            print_row(&table, stage_info[stage].owner,
                      stage == STAGE_SERVER ? "think and send" : stage_info[stage].label, path);
            print_parts(&table, stage);
        }
    }
    print_row(&table, OWNER_NONE, "total", "total_ms");
    page_pad_to(page, STAGE_COLUMN);
    page_put(page, INK_DIM, "probes traced");
    for (int i = 0; i < table.count; i++) {
        page_pad_to(page, FIRST_LANE_COLUMN + i * LANE_COLUMNS);
        page_put(page, INK_DIM, "%7.0f of %.0f", number_at(table.lanes[i], "attributed"),
                 number_at(table.lanes[i], "probes"));
    }
    page_end_line(page);
}

static void print_probes(struct page *page, const json_t *result, const json_t *phase)
{
    bool estimated =
        !http_capabilities(http_version_named(text_at(result, "path.http")))->multiplexes;
    const char *const meanings[METRIC_COUNT] = {
        value_at(result, "path.quic") ? "QUIC's first round trip" : "TCP handshake",
        "TLS, a round trip", "request, new connection",
        estimated ? "TCP's RTT, busy connection" : "request, busy connection"};
    page_heading(page, "%-34s%13s%9s%9s%9s", "Probes (ms)", "trimmed mean", "median", "95th",
                 "99th");
    for (int metric = 0; metric < METRIC_COUNT; metric++) {
        const json_t *spread = value_at(value_at(phase, "percentiles_ms"), metric_names[metric]);
        if (!spread)
            continue;
        page_put(page, INK_PLAIN, "%-8s%-26s%13s%9s%9s%9s", metric_names[metric], meanings[metric],
                 page_ms(number_at(value_at(phase, "trimmed_mean_ms"), metric_names[metric])).text,
                 page_ms(number_at(spread, "p50")).text, page_ms(number_at(spread, "p95")).text,
                 page_ms(number_at(spread, "p99")).text);
        page_end_line(page);
    }
    page_label(page, "RPM");
    page_paragraph(page, INK_PLAIN, "%s foreign, %s self; %s by the formula of drafts -02 to -04",
                   page_number(number_at(phase, "foreign_rpm"), 0).text,
                   page_number(number_at(phase, "self_rpm"), 0).text,
                   page_number(number_at(phase, "rpm_mean_delay"), 0).text);
    page_label(page, "Scored");
    page_paragraph(page, INK_PLAIN, "%.0f probes from %.1f to %.1f s; %.0f failed, %.0f overdue",
                   number_at(phase, "probe_counts.finished"), number_at(phase, "window.start_s"),
                   number_at(phase, "window.end_s"), number_at(phase, "probe_counts.failed"),
                   number_at(phase, "probe_counts.overdue"));
}

static void print_intervals(struct page *page, const json_t *phase)
{
    const json_t *interval;
    page_heading(page, "%-10s%12s%13s%13s%9s  %s", "Intervals", "connections", "down", "up", "RPM",
                 "stable");
    FOR_EACH_ITEM (interval, value_at(phase, "intervals")) {
        page_put(page, INK_PLAIN, "%7.1f s %12.0f%13s%13s%9s", number_at(interval, "end_s"),
                 number_at(interval, "connections"),
                 units_rate(number_at(interval, "goodput_bps.down")).text,
                 units_rate(number_at(interval, "goodput_bps.up")).text,
                 page_number(number_at(interval, "rpm"), 0).text);
        if (json_is_true(value_at(interval, "goodput_stable")))
            page_put(page, INK_PLAIN, "  goodput%s",
                     json_is_true(value_at(interval, "responsiveness_stable")) ? ", RPM" : "");
        page_end_line(page);
    }
}

static void print_sockets_of(struct page *page, const json_t *phase, const char *direction,
                             enum socket_end end)
{
    static const char *const keys[] = {"srtt_ms", "cwnd", "unsent_bytes", "lowat_bytes",
                                       "qdisc_backlog_bytes"};
    const json_t *socket;
    const char *cc = "";
    double count = 0, means[ARRAY_LEN(keys)];
    FOR_EACH_ITEM (socket, value_at(phase, "sockets")) {
        const json_t *side = document_socket_end(socket, end);
        if (!side || strcmp(text_at(socket, "direction"), direction) != 0)
            continue;
        count++;
        cc = text_at(side, "cc");
    }
    if (count == 0)
        return;
    for (size_t i = 0; i < ARRAY_LEN(keys); i++)
        means[i] = document_sample_mean(phase, direction, end, keys[i]);
    page_put(page, INK_PLAIN, "%3.0f %-5s%-7s%-7s%9s%6s%11s%11s%11s%8s", count, direction,
             end == END_SERVER ? "server" : "here", cc, units_ms(means[0]).text,
             page_number(means[1], 0).text, units_bytes(means[2]).text, units_bytes(means[3]).text,
             units_bytes(means[4]).text,
             page_number(document_socket_total(phase, direction, end, "retransmits"), 0).text);
    page_end_line(page);
}

static void print_sockets(struct page *page, const json_t *phase)
{
    bool reported = !isnan(document_socket_total(phase, "down", END_SERVER, "retransmits"));
    double echoed = document_socket_total(phase, "down", END_SERVER, "ce_echoed");
    page_heading(page, "%-23s%9s%6s%11s%11s%11s%8s", "Sockets (means)", "RTT", "cwnd", "unsent",
                 "lowat", "in qdisc", "resent");
    print_sockets_of(page, phase, "down", END_SERVER);
    print_sockets_of(page, phase, "down", END_CLIENT);
    print_sockets_of(page, phase, "up", END_CLIENT);
    if (!reported && strcmp(text_at(phase, "direction"), "up") != 0)
        page_paragraph(page, INK_DIM,
                       "This end of a download sends only requests. The server's is not known.");
    if (echoed > 0)
        page_paragraph(page, INK_PLAIN, "The server had CE echoed for %.0f of its packets.",
                       echoed);
}

static void print_marks(struct page *page, const char *label, const json_t *marks, const char *unit)
{
    if (!marks)
        return;
    char plain[48] = "";
    if (value_at(marks, "not_ect"))
        snprintf(plain, sizeof(plain), "%s Not-ECT, ",
                 page_number(number_at(marks, "not_ect"), 0).text);
    page_label(page, label);
    page_paragraph(page, INK_PLAIN, "%s%.0f ECT(0), %.0f ECT(1), %.0f CE %s", plain,
                   number_at(marks, "ect0"), number_at(marks, "ect1"), number_at(marks, "ce"),
                   unit);
}

static void print_ecn(struct page *page, const json_t *ecn)
{
    const json_t *key;
    if (!ecn)
        return;
    page_heading(page, "ECN");
    page_label(page, "Negotiated");
    page_paragraph(page, INK_PLAIN, "%s", text_at(ecn, "negotiated"));
    print_marks(page, "Sent", value_at(ecn, "sent"), "packets");
    print_marks(page, "Received", value_at(ecn, "received"), "packets");
    print_marks(page, "AccECN, up", value_at(ecn, "accurate.delivered_bytes"), "bytes");
    print_marks(page, "AccECN, down", value_at(ecn, "accurate.received_bytes"), "bytes");
    if (value_at(ecn, "accurate.ce_received")) {
        page_label(page, "CE received");
        page_paragraph(page, INK_PLAIN, "on %.0f packets", number_at(ecn, "accurate.ce_received"));
    }
    if (strcmp(text_at(ecn, "negotiated"), "none") != 0) {
        page_label(page, "CE echoed");
        page_paragraph(page, INK_PLAIN, "for %.0f of our packets%s", number_at(ecn, "ce_echoed"),
                       number_at(ecn, "ce_echoed") > 0 &&
                               strcmp(text_at(ecn, "negotiated"), "classic") == 0
                           ? " (one mark is echoed for a whole round trip)"
                           : "");
    }
    FOR_EACH_ITEM (key, value_at(ecn, "findings"))
        for (int finding = 0; finding < ECN_FINDINGS; finding++)
            if (strcmp(text_at(key, ""), ecn_findings[finding].key) == 0)
                page_paragraph(page, INK_PLAIN, "%s", ecn_findings[finding].sentence);
}

void text_phase_details(struct page *page, const json_t *result, const json_t *phase)
{
    print_breakdown(page, result, phase);
    print_probes(page, result, phase);
    print_intervals(page, phase);
    print_sockets(page, phase);
    print_ecn(page, value_at(phase, "ecn"));
}

static void print_devices(struct page *page, const json_t *result)
{
    static const char wireless[] = " (wireless: its own queues count as network)";
    const json_t *phases = value_at(result, "phases"), *device;
    const json_t *phase = json_array_get(phases, json_array_size(phases) - 1);
    const char *qdisc = text_at(phase, "qdisc"), *leaf = text_at(phase, "qdisc_leaf"),
               *holder = text_at(phase, "qdisc_device"),
               *interface = text_at(result, "path.interface");
    char line[1024] = "";
    text_append(line, sizeof(line), "%s%s", *interface ? interface : "unknown",
                json_is_true(value_at(result, "path.wireless")) ? wireless : "");
    FOR_EACH_ITEM (device, value_at(result, "path.devices")) {
        const char *role = text_at(device, "role");
        const char *joint = strcmp(role, "route") == 0      ? " or "
                            : strcmp(role, "lower") == 0    ? " over "
                            : strcmp(role, "redirect") == 0 ? ", sending through "
                            : strcmp(role, "ingress") == 0  ? ", receiving through "
                                                            : NULL;
        const json_t *before = json_array_get(value_at(result, "path.devices"), device_index - 1);
        if (!before || !joint)
            continue;
        if (strcmp(role, "lower") == 0 && strcmp(text_at(device, "above"), text_at(before, "name")))
            text_append(line, sizeof(line), ", %s", text_at(device, "above"));
        text_append(line, sizeof(line), "%s%s%s", joint, text_at(device, "name"),
                    json_is_true(value_at(device, "wireless")) ? wireless : "");
    }
    text_append(line, sizeof(line), ", qdisc ");
    if (*leaf && strcmp(leaf, qdisc) != 0)
        text_append(line, sizeof(line), "%s under ", leaf);
    text_append(line, sizeof(line), "%s", *qdisc ? qdisc : "unknown");
    if (*holder && json_array_size(value_at(result, "path.devices")) > 1)
        text_append(line, sizeof(line), " on %s", holder);
    page_label(page, "Interface");
    page_paragraph(page, INK_PLAIN, "%s", line);
}

static void print_server_trace(struct page *page, const json_t *trace)
{
    if (!trace)
        return;
    page_label(page, "Server trace");
    if (value_at(trace, "source"))
        page_paragraph(page, INK_PLAIN, "%s, %.0f reports discarded", text_at(trace, "source"),
                       number_at(trace, "discarded"));
    else
        page_paragraph(page, INK_PLAIN, "none: %s", text_at(trace, "reason"));
}

void text_run_details(struct page *page, const json_t *result)
{
    const json_t *path = value_at(result, "path"), *phase, *value;
    const char *key;
    char parameters[512] = "";
    double cpu_s = 0, busiest = 0;
    FOR_EACH_ITEM (phase, value_at(result, "phases")) {
        cpu_s += number_at(phase, "cpu.used_s");
        busiest = fmax(busiest, number_at(phase, "cpu.busiest_thread_ratio"));
    }
    json_object_foreach ((json_t *)value_at(result, "parameters"), key, value) {
        if (json_is_number(value))
            text_append(parameters, sizeof(parameters), "%s=%.15g ", key, json_number_value(value));
        else if (json_is_string(value))
            text_append(parameters, sizeof(parameters), "%s=%s ", key, json_string_value(value));
    }
    if (*parameters)
        parameters[strlen(parameters) - 1] = '\0';

    page_heading(page, "Test");
    page_label(page, "Server");
    page_paragraph(page, INK_PLAIN, "%s, %s over %s and IPv%.0f", text_at(path, "address"),
                   text_at(path, "http"), text_at(path, "transport"),
                   number_at(path, "ip_version"));
    if (value_at(path, "proxy")) {
        page_label(page, "Proxy");
        page_paragraph(page, INK_PLAIN, "%s, at that address", text_at(path, "proxy"));
    }
    if (value_at(path, "quic")) {
        page_label(page, "QUIC");
        page_paragraph(page, INK_PLAIN, "%s", text_at(path, "quic.library"));
    }
    page_label(page, "TLS");
    page_paragraph(page, INK_PLAIN, *text_at(path, "tls") ? "%s, %s" : "none%s%s",
                   text_at(path, "tls"), text_at(path, "cipher"));
    print_devices(page, result);
    page_label(page, "Cost");
    page_paragraph(page, INK_PLAIN, "%s of traffic, %.2f s of CPU; the busiest thread at %.0f%%",
                   units_bytes(number_at(result, "traffic_bytes")).text, cpu_s, 100 * busiest);
    page_label(page, "Trace");
    page_paragraph(page, INK_PLAIN, "%s, %.0f events lost", text_at(result, "trace.source"),
                   number_at(result, "trace.lost_events"));
    print_server_trace(page, value_at(result, "server_trace"));
    page_label(page, "Parameters");
    page_paragraph(page, INK_PLAIN, "%s", parameters);
}
