#include "report/record/phase.h"

#include "diagnose/scoring/scoring.h"
#include "report/record/codecs.h"
#include "report/record/devices.h"
#include "report/record/hops.h"
#include "report/record/one_connection.h"
#include "report/record/samples.h"
#include "report/record/sockets.h"
#include "report/record/thinned.h"

#define OWNER struct breakdown

static const struct field breakdown_fields[] = {
    {"probes", &INTEGER, .member = OF(probes)},
    {"attributed", &INTEGER, .member = OF(attributed)},
    {"total_ms", &REAL, .member = OF(total_ms)},
    {"stages_ms", &REAL, OF(stages_ms), .each = KEYS(stage_info, STAGE_COUNT)},
    {"ingress_ms", &REAL, .member = OF(ingress_ms)},
};

static const struct table breakdown_table = TABLE(breakdown_fields, NULL);

#undef OWNER
#define OWNER struct phase_record

DERIVED(BREAKDOWN, struct breakdown, means)
{
    return means->attributed ? table_write(&breakdown_table, means, scope) : json_null();
}

DERIVED(CLASS, double, rpm)
{
    return value_text(score_class(*rpm) ?: "");
}

DERIVED(TRIMMED_MEAN, struct spread, spread)
{
    return value_real(spread->trimmed_mean_ms);
}

DERIVED(PERCENTILES, struct spread, spread)
{
    return !spread->count
               ? json_null()
               : json_pack("{s:o, s:o, s:o}", "p50", value_real(spread->median_ms), "p95",
                           value_real(spread->p95_ms), "p99", value_real(spread->p99_ms));
}

DERIVED(SKIPPED, struct phase_record, phase)
{
    size_t skipped = phase->thinned.skipped;
    VEC_FOR_EACH (probe, &phase->probes)
        skipped += probe->outcome == PROBE_SKIPPED;
    return json_integer((json_int_t)skipped);
}

static bool has_tcp_sockets(const void *phase, const struct scope *scope)
{
    return ((const struct phase_record *)phase)->sockets.len &&
           run_capabilities(scope->run)->kernel_tcp;
}

static bool has_no_hops(const void *phase, UNUSED const struct scope *scope)
{
    return !((const struct phase_record *)phase)->hops.count;
}

static bool is_listed(const void *item, const struct scope *scope)
{
    const struct probe *probe = item;
    return probe->outcome != PROBE_SKIPPED &&
           (scope->detail == DETAIL_ALL || (scope->detail == DETAIL_SCORED_PROBES &&
                                            probe_ended_in(probe, scope->phase->result.window)));
}

/* The saved RPM stays, since it may have been withheld. */
static void settle_phase(void *owner, const struct scope *scope)
{
    struct phase_record *phase = owner;
    struct rpm_result *result = &phase->result;
    double rpm = result->score.rpm;
    phase->algorithm.params = scope->run->settings.params;
    phase->algorithm.start_ns = phase->algorithm.start_ns ?: scope->run->start_ns;
    result->score = score_probes(phase->probes.items, phase->probes.len, result->window,
                                 phase->algorithm.params.tmp);
    result->score.rpm = rpm;
    result->starvation = starvation_find(phase->probes.items, phase->probes.len, result->window);
    scoring_sum_up(scope->run, phase);
}

#define CONFIDENCES NAMES(confidence_names, CONFIDENCE_HIGH + 1)

static const struct field phase_fields[] = {
    {"direction", &CHOICE, OF(algorithm.direction),
     .choices = NAMES(direction_names, DIRECTION_BOTH + 1), .otherwise = DIRECTION_BOTH},
    {"start_s", &INSTANT, .member = OF(algorithm.start_ns)},
    {"window.start_s", &INSTANT, .member = OF(result.window.start_ns)},
    {"window.end_s", &INSTANT, .member = OF(result.window.end_ns)},
    {"window_widened", &BOOLEAN, .member = OF(result.widened)},
    {"rpm", &REAL, .member = OF(result.score.rpm)},
    {"foreign_rpm", &REAL, .member = OF(result.score.foreign_rpm)},
    {"self_rpm", &REAL, .member = OF(result.score.self_rpm)},
    {"rpm_mean_delay", &REAL, .member = OF(result.score.rpm_mean_delay)},
    {"class", &CLASS, .member = OF(result.score.rpm)},
    {"rpm_reason", &TEXT, .member = OF(rpm_reason)},
    {"goodput_bps", &RATES, .member = OF(result.goodput_bps)},
    {"draft_confidence.goodput", &CHOICE, OF(result.goodput), .choices = CONFIDENCES},
    {"draft_confidence.responsiveness", &CHOICE, OF(result.responsiveness), .choices = CONFIDENCES},
    {"trimmed_mean_ms", &TRIMMED_MEAN, OF(result.score.metrics),
     .each = NAMES(metric_names, METRIC_COUNT)},
    {"percentiles_ms", &PERCENTILES, OF(result.score.metrics),
     .each = NAMES(metric_names, METRIC_COUNT)},
    {"error_kind", &ERROR_KIND, .member = OF(error)},
    {"capped", &BOOLEAN, .member = OF(capped)},
    {"base_rtt_ms", &REAL, .member = OF(base_rtt_ms)},
    {"breakdown", &BREAKDOWN, OF(lanes), .each = NAMES(lane_names, LANE_COUNT)},
    {"ecn", &OBJECT, OF(ecn), .table = &ecn_table, .known = has_tcp_sockets},
    {"hops", &HOPS, .member = OF(hops)},
    {"hops_reason", &TEXT_POINTER, OF(hops.reason), .known = has_no_hops},
    {"qdisc", &TEXT, .member = OF(qdisc)},
    {"qdisc_leaf", &TEXT, .member = OF(qdisc_leaf)},
    {"qdisc_device", &TEXT, .member = OF(qdisc_device)},
    {"qdiscs", &QDISCS, .member = OF(qdiscs)},
    {"qdiscs_read_s", &READING_TIME, .member = OF(qdiscs)},
    {"wireless_backlog_bytes", &BACKLOG, .member = OF(qdiscs.wireless)},
    {"tunnel", &OBJECT, OF(tunnel), .table = &tunnel_table, .flag = OF(tunnel.measured)},
    {"unstamped.probes", &INTEGER, .member = OF(unstamped)},
    {"unstamped.queues_empty", &INTEGER, .member = OF(unstamped_empty)},
    {"discarded_reports", &INTEGER, .member = OF(discarded_reports)},
    {"cpu.used_s", &REAL, .member = OF(cpu_s)},
    {"cpu.busiest_thread_ratio", &REAL, .member = OF(busiest_thread)},
    {"cpu.threads", &INTEGER, OF(threads), .zero_is_null = true},
    {"cpu.cores", &INTEGER, OF(cores), .zero_is_null = true},
    {"probe_counts.finished", &INTEGER, .member = OF(result.finished)},
    {"probe_counts.failed", &INTEGER, .member = OF(result.failed)},
    {"probe_counts.overdue", &INTEGER, .member = OF(result.overdue)},
    {"probe_counts.skipped", &SKIPPED, .member = WHOLE},
    {"first_probe_failure", &TEXT, .member = OF(first_failure)},
    {"connections.open", &INTEGER, .member = OF(connections_open)},
    {"connections.wanted", &INTEGER, .member = OF(connections_wanted)},
    {"connections.replaced", &INTEGER, .member = OF(connections_replaced)},
    {"thinned", &OBJECT, WHOLE, .table = &thinned_table, .known = thinned_any},
    {"intervals", &LIST, OF(algorithm.intervals), .table = &interval_table},
    {"flow", &LIST, OF(flow.readings), .table = &reading_table, .packed = true,
     .listed = listed_in_full},
    {"probes", &LIST, OF(probes), .table = &probe_table, .packed = true, .listed = is_listed},
    {"sockets", &LIST, OF(sockets), .table = &socket_table},
    {"first_connection", &FIRST_CONNECTION, OF(first_connections),
     .each = NAMES(direction_names, DIRECTIONS)},
    {"l4s_streams", &OBJECT, OF(l4s), .table = &l4s_table, .flag = OF(l4s.asked)},
};

static const struct table phase_table = TABLE(phase_fields, settle_phase);

WRITER(write_phases)
{
    const struct run_record *run = member;
    json_t *list = json_array();
    for (const struct phase_record *phase = run->phases; phase < run->phases + run->phase_count;
         phase++)
        list = value_append(
            list, table_write(&phase_table, phase, &(struct scope){run, phase, scope->detail}));
    return list;
}

READER(read_phases)
{
    struct run_record *run = member;
    while (run->phase_count < MIN(json_array_size(value), RECORD_MOST_PHASES)) {
        const json_t *object = json_array_get(value, run->phase_count);
        struct phase_record *phase = &run->phases[run->phase_count++];
        if (!table_read(&phase_table, phase, object, &(struct scope){run, phase, DETAIL_ALL}))
            return false;
    }
    return true;
}

const struct codec PHASES = {write_phases, read_phases};
