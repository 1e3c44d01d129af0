#include "report/restore.h"

#include <math.h>
#include <string.h>

#include "report/devices.h"
#include "report/hops.h"
#include "report/raw/thinned.h"
#include "report/server_side.h"

/* Instants count from here, since 0 means "did not happen". */
#define START_NS NS_PER_S

static int64_t span_at(const json_t *object, const char *path)
{
    return (int64_t)llround(fmin(fmax(number_at(object, path), 0), VALUE_LONGEST_S) * 1e9);
}

static int64_t instant_at(const json_t *object, const char *path)
{
    return value_at(object, path) ? START_NS + span_at(object, path) : 0;
}

static double lag_at(const json_t *object, const char *path)
{
    double ms = number_at(object, path);
    return fabs(ms) <= VALUE_LONGEST_S ? ms : NAN;
}

static struct probe probe_of(const json_t *object)
{
    bool self = strcmp(text_at(object, "kind"), "self") == 0;
    struct probe probe =
        probe_make(choice_at(object, "lane", lane_names, self ? LANE_SELF_UP : LANE_FOREIGN),
                   count_at(object, "socket"), instant_at(object, "start_s"));
    probe.outcome = choice_at(object, "outcome", probe_outcome_names, PROBE_SKIPPED);
    probe.end_ns = instant_at(object, "end_s");
    probe.tcp_ms = time_at(object, "tcp_ms");
    probe.tls_ms = time_at(object, "tls_ms");
    probe.http_ms = time_at(object, "http_ms");
    probe.attributed[VIEW_MAIN] = value_at(object, "stages_ms") && !isnan(probe.http_ms);
    for (int stage = 0; stage < STAGE_COUNT; stage++)
        probe.stages_ms[VIEW_MAIN][stage] =
            time_at(value_at(object, "stages_ms"), stage_info[stage].key);
    probe.ingress_ms = time_at(object, "ingress_ms");
    for (int d = 0; d < DIRECTIONS; d++)
        probe.lag_ms[d] = lag_at(object, flow_lag_keys[d]);
    probe.lossy = value_at(object, "most_loss_ms");
    probe.most_loss_ms = fmax(time_at(object, "most_loss_ms"), 0);
    probe.overtaken = json_is_true(value_at(object, "overtaken"));
    probe.ahead[DIRECTION_UP] =
        (struct ahead){number_at(object, "ahead_bytes"), number_at(object, "allowed_bytes")};
    probe.ahead[DIRECTION_DOWN] = (struct ahead){number_at(object, "server_ahead_bytes"),
                                                 number_at(object, "server_allowed_bytes")};
    probe.window_share = number_at(object, "peer_window_ratio");
    server_side_restore_probe(object, &probe);
    return probe;
}

static struct rpm_interval interval_of(const json_t *object)
{
    struct rpm_interval interval = {.end_ns = instant_at(object, "end_s"),
                                    .connections = (int)count_at(object, "connections"),
                                    .rpm = number_at(object, "rpm")};
    if (json_is_true(value_at(object, "goodput_stable")))
        interval.goodput = CONFIDENCE_HIGH;
    for (int d = 0; d < DIRECTIONS; d++)
        interval.goodput_bps[d] =
            fmax(number_at(value_at(object, "goodput_bps"), direction_names[d]), 0);
    return interval;
}

static struct socket_record socket_of(const json_t *object)
{
    uint64_t retransmits = count_at(object, "retransmits");
    return (struct socket_record){
        .facts = {.id = count_at(object, "id"),
                  .direction = choice_at(object, "direction", direction_names, DIRECTION_DOWN),
                  .min_rtt_ms = time_at(object, "min_rtt_ms"),
                  .data_packets_sent = count_at(object, "data_packets_sent"),
                  .retransmits = retransmits,
                  .duplicates = MIN(count_at(object, "duplicates"), retransmits),
                  .acked_bytes = number_at(object, "acked_bytes"),
                  .received_bytes = number_at(object, "received_bytes"),
                  .awaited_bytes = number_at(object, "awaited_bytes")}};
}

static struct flow_reading reading_of(const json_t *object)
{
    struct flow_reading reading = {.at_ns = instant_at(object, "t_s"),
                                   .excess_bytes = number_at(object, "excess_unsent_bytes"),
                                   .transit_ms = time_at(object, "down_transit_ms")};
    for (int count = 0; count < FLOW_COUNTS; count++)
        reading.counts[count] = number_at(object, flow_count_keys[count]);
    for (int d = 0; d < DIRECTIONS; d++)
        reading.lag_ms[d] = lag_at(object, flow_lag_keys[d]);
    reading.lagged = !isnan(reading.lag_ms[DIRECTION_DOWN]);
    return reading;
}

static bool restore_lists(const json_t *object, struct phase_record *phase)
{
    const json_t *item;
    bool whole = true;
    FOR_EACH_ITEM (item, value_at(object, "probes"))
        whole &= VEC_PUSH(&phase->probes, probe_of(item));
    FOR_EACH_ITEM (item, value_at(object, "intervals"))
        whole &= VEC_PUSH(&phase->algorithm.intervals, interval_of(item));
    FOR_EACH_ITEM (item, value_at(object, "sockets"))
        whole &= VEC_PUSH(&phase->sockets, socket_of(item));
    FOR_EACH_ITEM (item, value_at(object, "flow"))
        whole &= VEC_PUSH(&phase->flow.readings, reading_of(item));
    return whole;
}

static void restore_result(const json_t *object, struct phase_record *phase)
{
    struct rpm_result *result = &phase->result;
    *result = (struct rpm_result){
        .window = {instant_at(object, "window.start_s"), instant_at(object, "window.end_s")},
        .goodput_bps = {number_at(object, "goodput_bps.down"), number_at(object, "goodput_bps.up")},
        .goodput = choice_at(object, "confidence.goodput", confidence_names, CONFIDENCE_LOW),
        .responsiveness =
            choice_at(object, "confidence.responsiveness", confidence_names, CONFIDENCE_LOW),
        .finished = count_at(object, "probe_counts.finished"),
        .failed = count_at(object, "probe_counts.failed"),
        .overdue = count_at(object, "probe_counts.overdue"),
    };
    result->score = score_probes(phase->probes.items, phase->probes.len, result->window,
                                 phase->algorithm.params.tmp);
    result->score.rpm = number_at(object, "rpm");
    result->starvation = starvation_find(phase->probes.items, phase->probes.len, result->window);
}

static bool restore_phase(const json_t *object, struct run_record *run)
{
    struct phase_record *phase = &run->phases[run->phase_count++];
    rpm_start(&phase->algorithm, &run->settings.params,
              MIN(choice_at(object, "direction", direction_names, DIRECTION_BOTH), DIRECTION_BOTH),
              instant_at(object, "start_s") ?: START_NS);
    if (!restore_lists(object, phase) || !devices_restore_queues(object, &run->path.route, phase))
        return false;
    restore_result(object, phase);
    phase->capped = json_is_true(value_at(object, "capped"));
    phase->busiest_thread = number_at(object, "cpu.busiest_thread_ratio");
    phase->connections_open = (int)count_at(object, "connections.open");
    phase->connections_wanted = (int)count_at(object, "connections.wanted");
    phase->ecn.ce_echoed = count_at(object, "ecn.ce_echoed");
    phase->ecn.received[ECN_CE] = count_at(object, "ecn.received.ce");
    phase->ecn.ce_received = count_at(object, "ecn.accurate.ce_received");
    record_sum_up(run, phase);
    return true;
}

/* An older result has only each idle probe's handshake. */
static bool restore_idle(const json_t *idle, struct run_record *run)
{
    const json_t *item;
    FOR_EACH_ITEM (item, value_at(idle, "samples_ms")) {
        struct probe probe = probe_make(LANE_FOREIGN, 0, START_NS);
        probe.outcome = PROBE_OK;
        probe.end_ns = START_NS;
        probe.tcp_ms = time_at(item, "");
        probe.tls_ms = time_at(json_array_get(value_at(idle, "tls_samples_ms"), item_index), "");
        probe.http_ms = time_at(json_array_get(value_at(idle, "http_samples_ms"), item_index), "");
        probe.lag_ms[DIRECTION_DOWN] =
            lag_at(json_array_get(value_at(idle, "down_lag_samples_ms"), item_index), "");
        if (!VEC_PUSH(&run->idle_probes, probe))
            return false;
    }
    record_conclude_idle(run);
    run->idle_http_ms = time_at(idle, "http_ms");
    return true;
}

static void restore_settings(const json_t *parameters, struct run_settings *settings)
{
    struct rpm_params *params = &settings->params;
    *params = (struct rpm_params)RPM_DEFAULT_PARAMS;
    params->mad = (int)MIN(count_at(parameters, "mad"), RPM_MAX_MAD) ?: params->mad;
    params->id_ns = span_at(parameters, "id") ?: params->id_ns;
    if (number_at(parameters, "tmp") > 0)
        params->tmp = fmin(number_at(parameters, "tmp"), 100);
    lowat_parse(&settings->lowat, text_at(parameters, "lowat"));
}

static void restore_path(const json_t *object, struct path_record *path)
{
    path->ip_version = (int)count_at(object, "ip_version");
    for (int version = HTTP_1; version <= HTTP_3; version++)
        if (strcmp(text_at(object, "http"), http_version_name(version)) == 0)
            path->http = version;
    TEXT_COPY(path->proxy, text_at(object, "proxy"));
    TEXT_COPY(path->quic_library, text_at(object, "quic.library"));
    text_make_printable(path->proxy);
    path->window_capped = json_is_true(value_at(object, "quic.window_capped"));
}

/* No rule can find these again. */
static void restore_disturbances(const json_t *conditions, struct run_record *run)
{
    const json_t *item;
    FOR_EACH_ITEM (item, conditions) {
        enum condition condition = choice_at(item, "code", condition_codes, CONDITION_COUNT);
        if (condition != CONDITION_SUSPENDED && condition != CONDITION_ROUTE_CHANGED)
            continue;
        record_raise(run, condition, "%s",
                     *text_at(item, "message") ? text_at(item, "message") : text_at(item, "code"));
        if (number_at(item, "phase") < (double)run->phase_count)
            record_place(run, condition, &run->phases[count_at(item, "phase")]);
    }
}

int restore_run(const json_t *result, struct run_record *run, struct error *err)
{
    const json_t *phase, *calm = value_at(result, "after_load");
    *run = (struct run_record){.start_ns = START_NS};
    if (json_array_size(value_at(result, "phases")) > ARRAY_LEN(run->phases))
        return error_set(err, ERROR_FILE, "the result has more than %zu phases",
                         ARRAY_LEN(run->phases));
    if (value_at(result, "error"))
        run->error.kind =
            strcmp(text_at(result, "status"), "interrupted") == 0 ? ERROR_INTERRUPTED : ERROR_LOAD;
    restore_settings(value_at(result, "parameters"), &run->settings);
    devices_restore_route(value_at(result, "path"), &run->path.route);
    for (int d = 0; d < DIRECTIONS; d++) {
        run->calm.packets[d] = count_at(value_at(calm, "packets"), direction_names[d]);
        run->calm.lost[d] = count_at(value_at(calm, "lost"), direction_names[d]);
    }
    run->calm.round_trips = count_at(calm, "round_trips");
    run->calm.round_trip_ms = time_at(calm, "round_trip_ms");
    run->calm.transit_ms = time_at(calm, "down_transit_ms");
    bool whole = restore_idle(value_at(result, "idle"), run);
    FOR_EACH_ITEM (phase, value_at(result, "phases")) {
        if (!thinned_restore(value_at(phase, "thinned"), START_NS, &run->phases[phase_index]))
            return error_set(err, ERROR_FILE,
                             "memory ran out when the result was made, so it lacks the raw data "
                             "that the rules read: leave out --rediagnose");
        whole = whole && restore_phase(phase, run);
    }
    restore_disturbances(value_at(result, "conditions"), run);
    restore_path(value_at(result, "path"), &run->path);
    hops_restore(result, run);
    return whole ? 0 : error_no_memory(err);
}
