#include "report/record/run.h"

#include <math.h>

#include "diagnose/scoring/scoring.h"
#include "report/record/codecs.h"
#include "report/record/one_connection.h"
#include "report/record/phase.h"
#include "report/record/setup.h"

/* A restored run begins here, since an instant of 0 means "did not happen". */
#define RESTORED_START_NS NS_PER_S

#define OWNER struct probe

/* Each is a list, with an item for each idle probe. The first says how many there were. */
static const struct field idle_columns[] = {
    {"samples_ms", &TIME, .member = OF(tcp_ms)},
    {"tls_samples_ms", &TIME, .member = OF(tls_ms)},
    {"http_samples_ms", &TIME, .member = OF(http_ms)},
    {"down_lag_samples_ms", &OFFSET, .member = OF(one_way_ms[DIRECTION_DOWN])},
};

#define FOR_EACH_COLUMN(column)                       \
    for (const struct field *(column) = idle_columns; \
         (column) < idle_columns + ARRAY_LEN(idle_columns); (column)++)

WRITER(write_idle)
{
    const struct run_record *run = member;
    json_t *object = json_object();
    FOR_EACH_COLUMN (column) {
        json_t *list = json_array();
        VEC_FOR_EACH (probe, &run->idle_probes)
            list =
                value_append(list, column->codec->write((const char *)probe + column->member.offset,
                                                        column, scope));
        object = value_with(object, column->key, list);
    }
    return object;
}

READER(read_idle)
{
    struct run_record *run = member;
    for (size_t i = 0; i < json_array_size(value_at(value, idle_columns->key)); i++) {
        struct probe probe = probe_make(LANE_FOREIGN, 0, run->start_ns);
        probe.outcome = PROBE_OK;
        probe.end_ns = run->start_ns;
        FOR_EACH_COLUMN (column)
            column->codec->read((char *)&probe + column->member.offset,
                                json_array_get(value_at(value, column->key), i), column, scope);
        if (!VEC_PUSH(&run->idle_probes, probe))
            return false;
    }
    scoring_idle(run);
    return true;
}

static const struct codec IDLE_PROBES = {write_idle, read_idle};

#undef OWNER
#define OWNER struct after_load_record

static void settle_after_load(void *owner, UNUSED const struct scope *scope)
{
    struct after_load_record *after_load = owner;
    after_load->round_trips = fmax(after_load->round_trips, 0);
    for (int d = 0; d < DIRECTIONS; d++) {
        after_load->packets[d] = fmax(after_load->packets[d], 0);
        after_load->lost[d] = fmax(after_load->lost[d], 0);
    }
}

static const struct field after_load_fields[] = {
    {"packets", &PLAIN, OF(packets), .each = NAMES(direction_names, DIRECTIONS)},
    {"lost", &PLAIN, OF(lost), .each = NAMES(direction_names, DIRECTIONS)},
    {"round_trips", &ROUNDED, .member = OF(round_trips)},
    {"round_trip_ms", &TIME, .member = OF(round_trip_ms)},
    {"down_transit_ms", &TIME, .member = OF(one_way_rise_ms)},
};

static const struct table after_load_table = TABLE(after_load_fields, settle_after_load);

#undef OWNER
#define OWNER struct idle_request

static const struct field idle_request_fields[] = {
    {"t_s", &INSTANT, .member = OF(sent_ns)},
    {"connection", &INTEGER, .member = OF(connection)},
    {"http_ms", &TIME, .member = OF(http_ms)},
    {"in_server_ms", &TIME, OF(in_server_ms), .optional = true},
    {"lossy", &BOOLEAN, OF(lossy), .optional = true},
};

static const struct table idle_request_table = TABLE(idle_request_fields, NULL);

#undef OWNER
#define OWNER struct warning

static const struct field notice_fields[] = {
    {"code", &TEXT, .member = OF(code)},
    {"message", &TEXT, .member = OF(message)},
};

static const struct table notice_table = TABLE(notice_fields, NULL);

#undef OWNER
#define OWNER struct disturbance

static const struct field disturbance_fields[] = {
    {"t_s", &INSTANT, .member = OF(at_ns)},
    {"event", &TEXT, .member = OF(event)},
    {"cut_phase_number", &INTEGER, OF(cut_phase), .zero_is_null = true},
};

static const struct table disturbance_table = TABLE(disturbance_fields, NULL);

#undef OWNER
#define OWNER struct run_record

static bool was_suspended(const void *run, UNUSED const struct scope *scope)
{
    return ((const struct run_record *)run)->disturbances[DISTURBANCE_SUSPENSION].at_ns;
}

static bool changed_route(const void *run, UNUSED const struct scope *scope)
{
    return ((const struct run_record *)run)->disturbances[DISTURBANCE_ROUTE_CHANGE].at_ns;
}

static bool has_path(const void *run, UNUSED const struct scope *scope)
{
    return ((const struct run_record *)run)->path.ip_version;
}

static bool has_after_load(const void *run, UNUSED const struct scope *scope)
{
    return ((const struct run_record *)run)->after_load.packets[DIRECTION_UP] != 0;
}

DERIVED(TO_THE_MILLISECOND, double, seconds)
{
    return json_real(round(*seconds * 1e3) / 1e3);
}

DERIVED(STATUS, struct error, error)
{
    return json_string(value_status(error));
}

WRITER(write_error)
{
    return value_error(member);
}

READER(read_error)
{
    return ERROR_KIND.read(&((struct error *)member)->kind, value_at(value, "kind"), field, scope);
}

static const struct codec ERROR = {write_error, read_error};

DERIVED(DISCARDED, struct run_record, run)
{
    size_t discarded = 0;
    for (size_t i = 0; i < run->phase_count; i++)
        discarded += run->phases[i].discarded_reports;
    return json_integer((json_int_t)discarded);
}

static void settle_run(void *owner, UNUSED const struct scope *scope)
{
    struct run_record *run = owner;
    for (int kind = 0; kind < DISTURBANCE_KINDS; kind++)
        if (run->disturbances[kind].cut_phase > run->phase_count)
            run->disturbances[kind].cut_phase = 0;
}

/* A phase is restored from all that comes before it. */
static const struct field run_fields[] = {
    {"started_unix_s", &TO_THE_MILLISECOND, .member = OF(started_unix_s)},
    {"label", &TEXT, .member = OF(label)},
    {"target", &TEXT, .member = OF(target)},
    {"scenario", &TEXT_POINTER, .member = OF(demo.scenario)},
    {"demo_path", &TEXT_POINTER, .member = OF(demo.path)},
    {"status", &STATUS, .member = OF(error)},
    {"error", &ERROR, .member = OF(error)},
    {"parameters", &OBJECT, OF(settings), .table = &settings_table},
    {"trace.source", &TEXT_POINTER, .member = OF(trace.source)},
    {"trace.reason", &TEXT, .member = OF(trace.reason)},
    {"trace.lost_events", &INTEGER, .member = OF(trace.lost_events)},
    {"path", &OBJECT, OF(path), .table = &path_table, .known = has_path},
    {"idle", &IDLE_PROBES, .member = WHOLE},
    {"idle.latency_ms", &TIME, .member = OF(idle_latency_ms)},
    {"idle.http_ms", &TIME, .member = OF(idle_http_ms)},
    {"after_load", &OBJECT, OF(after_load), .table = &after_load_table, .known = has_after_load},
    {"after_load_requests", &LIST, OF(after_load.requests), .table = &idle_request_table,
     .packed = true, .listed = listed_in_full},
    {"server_trace.source", &TEXT_POINTER, .member = OF(server_trace.source)},
    {"server_trace.reason", &TEXT_POINTER, .member = OF(server_trace.reason)},
    {"server_trace.discarded", &DISCARDED, .member = WHOLE},
    {"server_trace.idle_qdisc_ms", &TIME, .member = OF(server_trace.idle_qdisc_ms)},
    {"server_trace.lowat_limit_bytes", &INTEGER, OF(server_trace.lowat_limit_bytes),
     .zero_is_null = true},
    {"trial", &TRIAL, .member = OF(trial)},
    {"traffic_bytes", &INTEGER, .member = OF(traffic_bytes)},
    {"suspension", &OBJECT, OF(disturbances[DISTURBANCE_SUSPENSION]), .table = &disturbance_table,
     .known = was_suspended},
    {"route_change", &OBJECT, OF(disturbances[DISTURBANCE_ROUTE_CHANGE]),
     .table = &disturbance_table, .known = changed_route},
    {"notices", &ARRAY, OF(notices.items), .table = &notice_table, .count = OF(notices.count)},
    {"phases", &PHASES, .member = WHOLE},
};

static const struct table run_table = TABLE(run_fields, settle_run);

json_t *run_write(const struct run_record *run, enum detail detail)
{
    return table_write(&run_table, run, &(struct scope){run, NULL, detail});
}

int run_restore(const json_t *result, struct run_record *run, struct error *err)
{
    const json_t *phase;
    *run = (struct run_record){.start_ns = RESTORED_START_NS};
    if (json_array_size(value_at(result, "phases")) > RECORD_MOST_PHASES)
        return error_set(err, ERROR_FILE, "the result has more than %d phases", RECORD_MOST_PHASES);
    FOR_EACH_ITEM (phase, value_at(result, "phases"))
        if (json_is_true(value_at(phase, "thinned.out_of_memory")))
            return error_set(err, ERROR_FILE,
                             "memory ran out when the result was made, so it lacks the raw data "
                             "that the rules read: leave out --rediagnose");
    return table_read(&run_table, run, result, &(struct scope){run, NULL, DETAIL_ALL})
               ? 0
               : error_no_memory(err);
}
