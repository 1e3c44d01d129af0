#include "report/document.h"

#include <math.h>
#include <string.h>

#include "base/packed.h"
#include "report/devices.h"
#include "report/findings.h"
#include "report/hops.h"
#include "report/l4s.h"
#include "report/raw/thinned.h"
#include "report/server_side.h"

static json_t *instant(const struct run_record *run, int64_t at_ns)
{
    return at_ns ? json_real(ns_to_s(at_ns - run->start_ns)) : json_null();
}

static json_t *both_ways(const double bps[DIRECTIONS], enum direction phase)
{
    return json_pack("{s:o, s:o}", "down",
                     value_whole(direction_has(phase, DIRECTION_DOWN) ? bps[DIRECTION_DOWN] : NAN),
                     "up",
                     value_whole(direction_has(phase, DIRECTION_UP) ? bps[DIRECTION_UP] : NAN));
}

static json_t *stages(const double stages_ms[STAGE_COUNT])
{
    json_t *object = json_object();
    for (int stage = 0; stage < STAGE_COUNT; stage++)
        object = value_with(object, stage_info[stage].key, value_real(stages_ms[stage]));
    return object;
}

/* What only the rules read. A probe has the keys for which it has a figure. */
static json_t *with_evidence(json_t *object, const struct probe *probe)
{
    const struct {
        const char *key;
        double value;
    } figures[] = {
        {"ahead_bytes", probe->ahead[DIRECTION_UP].bytes},
        {"allowed_bytes", round(probe->ahead[DIRECTION_UP].allowed_bytes)},
        {"server_ahead_bytes", probe->ahead[DIRECTION_DOWN].bytes},
        {"server_allowed_bytes", round(probe->ahead[DIRECTION_DOWN].allowed_bytes)},
        {"peer_window_ratio", probe->window_share},
        {"ingress_ms", probe->ingress_ms},
        {flow_lag_keys[DIRECTION_DOWN], probe->lag_ms[DIRECTION_DOWN]},
        {flow_lag_keys[DIRECTION_UP], probe->lag_ms[DIRECTION_UP]},
        {"most_loss_ms", probe->lossy ? probe->most_loss_ms : NAN},
    };
    for (size_t i = 0; i < ARRAY_LEN(figures); i++)
        if (!isnan(figures[i].value))
            object = value_with(object, figures[i].key, value_plain(figures[i].value));
    return probe->overtaken ? value_with(object, "overtaken", json_true()) : object;
}

json_t *document_probe(const struct run_record *run, const struct probe *probe)
{
    json_t *object = json_pack(
        "{s:s, s:I, s:o, s:o, s:s, s:o, s:o, s:o, s:o}", "kind",
        probe->lane == LANE_FOREIGN ? "foreign" : "self", "socket", (json_int_t)probe->socket,
        "start_s", instant(run, probe->start_ns), "end_s", instant(run, probe->end_ns), "outcome",
        probe_outcome_names[probe->outcome], "tcp_ms", value_real(probe->tcp_ms), "tls_ms",
        value_real(probe->tls_ms), "http_ms", value_real(probe->http_ms), "stages_ms",
        probe->attributed[VIEW_MAIN] ? stages(probe->stages_ms[VIEW_MAIN]) : json_null());
    object = value_with(object, "lane", json_string(lane_names[probe->lane]));
    if (probe->attributed[VIEW_CHECK])
        object = value_with(object, "timestamps_stages_ms", stages(probe->stages_ms[VIEW_CHECK]));
    return with_evidence(server_side_enter_probe(object, probe), probe);
}

json_t *document_interval(const struct run_record *run, const struct rpm_phase *phase, size_t index)
{
    const struct rpm_interval *interval = &phase->intervals.items[index];
    return json_pack("{s:o, s:i, s:o, s:o, s:o, s:b, s:b}", "end_s", instant(run, interval->end_ns),
                     "connections", interval->connections, "goodput_bps",
                     both_ways(interval->goodput_bps, phase->direction), "moving_average_bps",
                     both_ways(interval->average_bps, phase->direction), "rpm",
                     value_real(interval->rpm), "goodput_stable",
                     interval->goodput == CONFIDENCE_HIGH, "responsiveness_stable",
                     interval->responsiveness == CONFIDENCE_HIGH);
}

json_t *document_sample(const struct run_record *run, const struct socket_sample *sample)
{
    return json_pack("{s:o, s:o, s:o, s:o, s:o, s:o, s:o, s:o, s:o}", "t_s",
                     value_real(ns_to_s(sample->at_ns - run->start_ns)), "srtt_ms",
                     value_real(sample->srtt_ms), "cwnd", value_whole(sample->cwnd), "unsent_bytes",
                     value_whole(sample->unsent_bytes), "lowat_bytes",
                     value_whole(sample->lowat_bytes), "qdisc_backlog_bytes",
                     value_whole(sample->qdisc_backlog_bytes), "retransmits",
                     value_whole(sample->retransmits), "ce_received",
                     value_whole(sample->ce_received), "ce_echoed", value_whole(sample->ce_echoed));
}

static json_t *marks(const uint64_t counts[ECN_MARKS], bool counted, bool with_not_ect)
{
    static const enum ecn_mark order[] = {ECN_NOT_ECT, ECN_ECT0, ECN_ECT1, ECN_CE};
    json_t *object = counted ? json_object() : json_null();
    for (size_t i = !with_not_ect; counted && i < ARRAY_LEN(order); i++)
        object = value_with(object, ecn_mark_names[order[i]],
                            json_integer((json_int_t)counts[order[i]]));
    return object;
}

static json_t *ecn(const struct ecn_stats *stats)
{
    json_t *accurate =
        !stats->accurate_counted
            ? json_null()
            : json_pack("{s:o, s:o, s:I}", "delivered_bytes",
                        marks(stats->delivered_bytes,
                              stats->delivered_counted && !stats->delivered_wrapped, false),
                        "received_bytes",
                        marks(stats->received_bytes, !stats->received_wrapped, false),
                        "ce_received", (json_int_t)stats->ce_received);
    return json_pack("{s:s, s:b, s:o, s:o, s:I, s:o}", "negotiated", ecn_mode_names[stats->mode],
                     "requested", stats->requested, "sent",
                     marks(stats->sent, stats->sent_counted, true), "received",
                     marks(stats->received, stats->received_counted, true), "ce_echoed",
                     (json_int_t)stats->ce_echoed, "accurate", accurate);
}

static json_t *ecn_with_findings(const struct ecn_stats *stats)
{
    json_t *findings = json_array();
    for (int finding = 0; finding < ECN_FINDINGS; finding++)
        if (ecn_diagnose(stats) >> finding & 1)
            findings = value_append(findings, json_string(ecn_findings[finding].key));
    return value_with(ecn(stats), "findings", findings);
}

static json_t *sockets(const struct run_record *run, const struct phase_record *phase, bool sampled)
{
    json_t *list = json_array();
    for (size_t i = 0; i < phase->sockets.len; i++) {
        const struct socket_record *socket = &phase->sockets.items[i];
        const struct socket_facts *facts = &socket->facts;
        json_t *samples = json_array();
        for (size_t s = 0; sampled && s < socket->samples.len; s++)
            samples = packed_append(samples, document_sample(run, &socket->samples.items[s]));
        json_t *object = json_pack(
            "{s:I, s:s, s:o, s:o, s:o, s:I, s:I, s:I, s:I, s:o, s:o, s:o, s:o, s:o}", "id",
            (json_int_t)facts->id, "direction", direction_names[facts->direction], "cc",
            value_text(facts->cc), "qdisc", value_text(facts->qdisc), "min_rtt_ms",
            value_real(facts->min_rtt_ms), "payload_bytes", (json_int_t)facts->payload_bytes,
            "data_packets_sent", (json_int_t)facts->data_packets_sent, "retransmits",
            (json_int_t)facts->retransmits, "duplicates", (json_int_t)facts->duplicates,
            "acked_bytes", value_whole(facts->acked_bytes), "received_bytes",
            value_whole(facts->received_bytes), "awaited_bytes", value_whole(facts->awaited_bytes),
            "ecn", ecn(&facts->ecn), "samples", samples);
        if (socket->merged)
            object = value_with(object, "merged", json_integer((json_int_t)socket->merged));
        list = value_append(list, server_side_enter_socket(object, run, socket, sampled));
    }
    return list;
}

static json_t *breakdowns(const struct phase_record *phase)
{
    json_t *object = json_object();
    for (int lane = 0; lane < LANE_COUNT; lane++) {
        const struct breakdown *means = &phase->lanes[lane];
        object = value_with(
            object, lane_names[lane],
            !means->attributed
                ? json_null()
                : json_pack("{s:I, s:I, s:o, s:o}", "probes", (json_int_t)means->probes,
                            "attributed", (json_int_t)means->attributed, "total_ms",
                            value_real(means->total_ms), "stages_ms", stages(means->stages_ms)));
    }
    return object;
}

static json_t *flow(const struct run_record *run, const struct phase_record *phase)
{
    json_t *list = json_array();
    VEC_FOR_EACH (reading, &phase->flow.readings) {
        json_t *object = json_pack("{s:o, s:o, s:o}", "t_s", instant(run, reading->at_ns),
                                   "excess_unsent_bytes", value_whole(reading->excess_bytes),
                                   "down_transit_ms", value_real(reading->transit_ms));
        for (int d = 0; d < DIRECTIONS; d++)
            object = value_with(object, flow_lag_keys[d],
                                value_real(reading->lagged ? reading->lag_ms[d] : NAN));
        for (int count = 0; count < FLOW_COUNTS; count++)
            object =
                value_with(object, flow_count_keys[count], value_plain(reading->counts[count]));
        list = packed_append(list, object);
    }
    return list;
}

static json_t *with_latencies(json_t *object, const struct score *score)
{
    json_t *means = json_object(), *spreads = json_object();
    for (int metric = 0; metric < METRIC_COUNT; metric++) {
        const struct spread *spread = &score->metrics[metric];
        means = value_with(means, metric_names[metric], value_real(spread->trimmed_mean_ms));
        spreads = value_with(
            spreads, metric_names[metric],
            !spread->count
                ? json_null()
                : json_pack("{s:o, s:o, s:o}", "p50", value_real(spread->median_ms), "p95",
                            value_real(spread->p95_ms), "p99", value_real(spread->p99_ms)));
    }
    return value_with(value_with(object, "trimmed_mean_ms", means), "percentiles_ms", spreads);
}

static json_t *with_raw_data(json_t *object, const struct run_record *run,
                             const struct phase_record *phase, enum detail detail)
{
    json_t *intervals = json_array(), *probes = json_array();
    size_t skipped = phase->thinned.skipped;
    for (size_t i = 0; i < phase->algorithm.intervals.len; i++)
        intervals = value_append(intervals, document_interval(run, &phase->algorithm, i));
    VEC_FOR_EACH (probe, &phase->probes) {
        if (probe->outcome == PROBE_SKIPPED)
            skipped++;
        else if (detail == DETAIL_ALL ||
                 (detail == DETAIL_SCORED_PROBES && probe_ended_in(probe, phase->result.window)))
            probes = packed_append(probes, document_probe(run, probe));
    }
    const struct rpm_result *result = &phase->result;
    object = value_with(object, "probe_counts",
                        json_pack("{s:I, s:I, s:I, s:I}", "finished", (json_int_t)result->finished,
                                  "failed", (json_int_t)result->failed, "overdue",
                                  (json_int_t)result->overdue, "skipped", (json_int_t)skipped));
    object =
        value_with(object, "connections",
                   json_pack("{s:i, s:i, s:i}", "open", phase->connections_open, "wanted",
                             phase->connections_wanted, "replaced", phase->connections_replaced));
    object = value_with(object, "thinned", thinned_object(run, phase, detail));
    object = value_with(object, "intervals", intervals);
    object = value_with(object, "flow", detail == DETAIL_ALL ? flow(run, phase) : json_array());
    object = value_with(object, "probes", probes);
    return value_with(object, "sockets", sockets(run, phase, detail == DETAIL_ALL));
}

static json_t *phase_object(const struct run_record *run, const struct phase_record *phase,
                            enum detail detail)
{
    const struct rpm_result *result = &phase->result;
    const struct score *score = &result->score;
    json_t *object = json_pack(
        "{s:s, s:o, s:{s:o, s:o}, s:o, s:o, s:o, s:o, s:s?, s:o, s:o}", "direction",
        direction_names[phase->algorithm.direction], "start_s",
        instant(run, phase->algorithm.start_ns), "window", "start_s",
        instant(run, result->window.start_ns), "end_s", instant(run, result->window.end_ns), "rpm",
        value_real(score->rpm), "foreign_rpm", value_real(score->foreign_rpm), "self_rpm",
        value_real(score->self_rpm), "rpm_mean_delay", value_real(score->rpm_mean_delay), "class",
        score_class(score->rpm), "rpm_reason", value_text(phase->rpm_reason), "goodput_bps",
        both_ways(result->goodput_bps, phase->algorithm.direction));
    object = with_latencies(object, score);
    object = value_with(object, "capped", json_boolean(phase->capped));
    object = value_with(object, "base_rtt_ms", value_real(phase->base_rtt_ms));
    object = value_with(object, "breakdown", breakdowns(phase));
    object = value_with(object, "ecn",
                        phase->sockets.len && run_capabilities(run)->kernel_tcp
                            ? ecn_with_findings(&phase->ecn)
                            : json_null());
    object = l4s_enter(hops_enter(object, run, phase), phase);
    object = devices_with_queues(object, &run->path.route, phase);
    object = value_with(object, "cpu",
                        json_pack("{s:o, s:o}", "used_s", value_real(phase->cpu_s),
                                  "busiest_thread_ratio", value_real(phase->busiest_thread)));
    return with_raw_data(object, run, phase, detail);
}

json_t *document_parameters(const struct run_settings *settings)
{
    const struct rpm_params *params = &settings->params;
    const struct tuning *tuning = &settings->tuning;
    json_t *object = json_pack(
        "{s:i, s:o, s:o, s:o, s:i, s:i, s:i, s:o, s:o, s:s, s:o, s:o, s:o, s:s, s:s?, s:i}", "mad",
        params->mad, "id", value_plain(ns_to_s(params->id_ns)), "tmp", value_plain(params->tmp),
        "sdt", value_plain(params->sdt), "inp", params->inp, "inc", params->inc, "mnp", params->mnp,
        "mps", value_plain(params->mps), "ptc", value_plain(params->ptc), "direction",
        direction_names[settings->direction], "time_limit_s",
        value_plain(settings->duration_ns ? NAN : ns_to_s(settings->time_limit_ns)), "duration_s",
        value_plain(settings->duration_ns ? ns_to_s(settings->duration_ns) : NAN), "max_bytes",
        value_whole(settings->max_bytes ? (double)settings->max_bytes : NAN), "lowat",
        lowat_format(settings->lowat).text, "cc", settings->cc, "dscp", settings->dscp);
    object = value_with(object, "server_lowat",
                        value_text(tuning->has_lowat ? lowat_format(tuning->lowat).text : ""));
    return value_with(object, "server_cc", value_text(tuning->cc));
}

static json_t *path(const struct path_record *record)
{
    const struct device *interface = &record->route.devices[0];
    if (!record->ip_version)
        return json_null();
    bool quic = record->http == HTTP_3;
    return json_pack("{s:o, s:o, s:i, s:s, s:s, s:o, s:o, s:o, s:b, s:o, s:o, s:o}", "host",
                     value_text(record->host), "address", value_text(record->address), "ip_version",
                     record->ip_version, "transport", quic ? "QUIC" : "TCP", "http",
                     http_version_name(record->http ?: HTTP_2), "tls",
                     value_text(record->tls_version), "cipher", value_text(record->cipher),
                     "interface", value_text(interface->name), "wireless", interface->wireless,
                     "devices", devices_of_route(&record->route), "proxy",
                     value_text(record->proxy), "quic",
                     quic ? json_pack("{s:o, s:b}", "library", value_text(record->quic_library),
                                      "window_capped", record->window_capped)
                          : json_null());
}

static json_t *idle(const struct run_record *run)
{
    json_t *tcp = json_array(), *tls = json_array(), *http = json_array(), *lags = json_array();
    VEC_FOR_EACH (probe, &run->idle_probes) {
        tcp = value_append(tcp, value_real(probe->tcp_ms));
        tls = value_append(tls, value_real(probe->tls_ms));
        http = value_append(http, value_real(probe->http_ms));
        lags = value_append(lags, value_real(probe->lag_ms[DIRECTION_DOWN]));
    }
    return json_pack("{s:o, s:o, s:o, s:o, s:o, s:o}", "latency_ms",
                     value_real(run->idle_latency_ms), "http_ms", value_real(run->idle_http_ms),
                     "samples_ms", tcp, "tls_samples_ms", tls, "http_samples_ms", http,
                     "down_lag_samples_ms", lags);
}

static json_t *after_load(const struct calm_record *calm)
{
    if (calm->packets[DIRECTION_UP] == 0)
        return json_null();
    return json_pack("{s:o, s:o, s:o, s:o, s:o}", "packets", findings_both_ways(calm->packets),
                     "lost", findings_both_ways(calm->lost), "round_trips",
                     value_whole(calm->round_trips), "round_trip_ms",
                     value_real(calm->round_trip_ms), "down_transit_ms",
                     value_real(calm->transit_ms));
}

static json_t *result_object(const struct run_record *run, enum detail detail)
{
    json_t *warnings = json_array(), *phases = json_array();
    for (size_t i = 0; i < run->warning_count; i++)
        warnings = value_append(warnings, value_text(run->warnings[i]));
    for (size_t i = 0; i < run->phase_count; i++)
        phases = value_append(phases, phase_object(run, &run->phases[i], detail));
    json_t *result = json_pack(
        "{s:i, s:s, s:f, s:o, s:o, s:s?, s:s?, s:s, s:o, s:o, s:{s:s, s:o, s:I}, s:o, s:o, "
        "s:o, s:I, s:o, s:o}",
        "schema", DOCUMENT_SCHEMA, "nqtrace", NQTRACE_VERSION, "started_unix_s",
        round(run->started_unix_s * 1e3) / 1e3, "label", value_text(run->label), "target",
        value_text(run->target), "scenario", run->demo.scenario, "demo_path", run->demo.path,
        "status", value_status(&run->error), "error", value_error(&run->error), "parameters",
        document_parameters(&run->settings), "trace", "source", run->trace.source, "reason",
        value_text(run->trace.reason), "lost_events", (json_int_t)run->trace.lost_events, "path",
        path(&run->path), "idle", idle(run), "after_load", after_load(&run->calm), "traffic_bytes",
        (json_int_t)run->traffic_bytes, "warnings", warnings, "phases", phases);
    return findings_enter(server_side_enter_run(result, run), run);
}

json_t *document_make(const struct run_record *run)
{
    json_t *result = NULL;
    for (int detail = DETAIL_ALL; !result && detail < DETAILS; detail++)
        result = result_object(run, detail);
    return result;
}

const char *document_direction_label(const json_t *phase)
{
    const char *direction = text_at(phase, "direction");
    return strcmp(direction, "down") == 0 ? "Download"
           : strcmp(direction, "up") == 0 ? "Upload"
                                          : "Download and upload";
}

const char *document_demo_path(const json_t *result)
{
    return *text_at(result, "demo_path") ? text_at(result, "demo_path") : "lan";
}

bool document_in_window(const json_t *phase, const json_t *probe)
{
    double end_s = number_at(probe, "end_s");
    return end_s > number_at(phase, "window.start_s") && end_s <= number_at(phase, "window.end_s");
}

const json_t *document_socket_end(const json_t *socket, enum socket_end end)
{
    return end == END_SERVER ? value_at(socket, "server") : socket;
}

double document_sample_mean(const json_t *phase, const char *direction, enum socket_end end,
                            const char *key)
{
    const json_t *socket;
    double start_s = number_at(phase, "window.start_s"), sum = 0, count = 0;
    FOR_EACH_ITEM (socket, value_at(phase, "sockets")) {
        if (strcmp(text_at(socket, "direction"), direction) != 0)
            continue;
        const json_t *samples = value_at(document_socket_end(socket, end), "samples");
        FOR_EACH_UNPACKED (sample, samples) {
            if (number_at(sample, "t_s") <= start_s || isnan(number_at(sample, key)))
                continue;
            sum += number_at(sample, key);
            count++;
        }
    }
    return count > 0 ? sum / count : NAN;
}

double document_socket_total(const json_t *phase, const char *direction, enum socket_end end,
                             const char *key)
{
    const json_t *socket;
    double total = NAN;
    FOR_EACH_ITEM (socket, value_at(phase, "sockets")) {
        double count = number_at(document_socket_end(socket, end), key);
        if (strcmp(text_at(socket, "direction"), direction) == 0 && !isnan(count))
            total = fmax(total, 0) + count;
    }
    return total;
}

const json_t *document_cc(const json_t *result, enum socket_end end)
{
    const json_t *phase = json_array_get(value_at(result, "phases"), 0);
    return value_at(document_socket_end(json_array_get(value_at(phase, "sockets"), 0), end), "cc");
}

const json_t *document_phase(const json_t *result, const char *direction)
{
    const json_t *phase;
    FOR_EACH_ITEM (phase, value_at(result, "phases"))
        if (strcmp(text_at(phase, "direction"), direction) == 0)
            break;
    return phase;
}
