#include "report/watch.h"

#include <math.h>

#include "report/document.h"

/* Over less, a rate says more of the moment than of the flow. */
#define LEAST_RATE_S 0.001

static json_t *merged(json_t *object, json_t *more)
{
    if (json_object_update_new(object, more) == 0)
        return object;
    json_decref(object);
    return NULL;
}

static json_t *by_stage(const struct waits *waits, double figure(const struct wait *wait))
{
    json_t *object = json_object();
    for (int i = 0; i < WAIT_STAGES; i++)
        object = value_with(object, wait_stage_info(i)->key, value_real(figure(&waits->stages[i])));
    return object;
}

static json_t *rate(double bytes, double seconds)
{
    return value_whole(seconds >= LEAST_RATE_S ? 8 * bytes / seconds : NAN);
}

static json_t *waits_over(const struct waits *waits, double seconds)
{
    double samples = 0;
    for (int i = 0; i < WAIT_RECEIVE_BUFFER; i++) /* a sent byte passes each of these */
        samples = fmax(samples, waits->stages[i].samples);
    samples += waits->stages[WAIT_RECEIVE_BUFFER].samples;
    return json_pack("{s:o, s:o, s:o, s:o, s:o, s:o, s:o, s:o, s:o}", "sent_bytes",
                     value_whole(waits->sent_bytes), "received_bytes",
                     value_whole(waits->received_bytes), "sent_bps",
                     rate(waits->sent_bytes, seconds), "received_bps",
                     rate(waits->received_bytes, seconds), "data_packets_sent",
                     value_whole(waits->packets), "retransmits", value_whole(waits->retransmits),
                     "samples", value_whole(samples), "stages_ms", by_stage(waits, wait_mean_ms),
                     "stages_at_least_ms", by_stage(waits, wait_at_least_ms));
}

static json_t *percentiles(const struct waits *waits,
                           const struct histogram histograms[WAIT_STAGES])
{
    json_t *object = json_object();
    for (int i = 0; i < WAIT_STAGES; i++)
        object = value_with(
            object, wait_stage_info(i)->key,
            isnan(wait_mean_ms(&waits->stages[i]))
                ? json_null()
                : json_pack("{s:o, s:o, s:o, s:o}", "p50",
                            value_real(histogram_percentile_ms(&histograms[i], 50)), "p95",
                            value_real(histogram_percentile_ms(&histograms[i], 95)), "p99",
                            value_real(histogram_percentile_ms(&histograms[i], 99)), "max",
                            value_real(histograms[i].most_ms)));
    return object;
}

/* `socket` is NULL for a sum of sockets. */
static json_t *details(const struct waits *waits, const struct histogram histograms[WAIT_STAGES],
                       const double parts_ms[WAIT_PARTS], const struct watched_socket *socket)
{
    json_t *reasons = json_object(), *parts = json_object();
    bool sent = !isnan(wait_mean_ms(&waits->stages[WAIT_SEND_BUFFER]));
    for (int i = 0; i < WAIT_STAGES; i++)
        reasons = value_with(
            reasons, wait_stage_info(i)->key,
            value_text(socket ? socket_stage_reason(socket, i) : waits_stage_reason(waits, i)));
    for (int i = 0; i < WAIT_PARTS; i++)
        parts = value_with(parts, wait_part_info[i].key, value_real(sent ? parts_ms[i] : NAN));
    return json_pack("{s:o, s:o, s:{s:o}}", "stages_reason", reasons, "percentiles_ms",
                     percentiles(waits, histograms), "parts_ms", "send_buffer", parts);
}

static json_t *pid_of(const struct socket_state *state)
{
    return state->pid ? json_integer(state->pid) : json_null();
}

static json_t *owner(const struct socket_state *state)
{
    return json_pack("{s:o, s:o}", "pid", pid_of(state), "comm", value_text(state->comm));
}

static json_t *settings(const struct socket_state *state)
{
    return json_pack("{s:o, s:o, s:s?}", "cc", value_text(state->cc), "lowat_bytes",
                     value_whole(state->lowat_bytes), "lowat_source",
                     state->own_lowat            ? "socket"
                     : isnan(state->lowat_bytes) ? NULL
                                                 : "sysctl");
}

static json_t *state_of(const struct socket_state *state)
{
    json_t *object = merged(
        owner(state), json_pack("{s:o, s:o, s:I}", "local", value_text(state->local), "remote",
                                value_text(state->remote), "netns", (json_int_t)state->netns));
    return merged(merged(object, settings(state)),
                  json_pack("{s:o, s:o, s:o, s:o, s:o}", "rtt_ms", value_real(state->rtt_ms),
                            "min_rtt_ms", value_real(state->min_rtt_ms), "cwnd",
                            value_whole(state->cwnd), "unsent_bytes",
                            value_whole(state->unsent_bytes), "unread_bytes",
                            value_whole(state->unread_bytes)));
}

/* The marks that come to a half-closed socket go unseen. */
static json_t *ecn_of(const struct watched_socket *socket)
{
    const struct wait *arrivals = &socket->waits.stages[WAIT_RECEIVE_BUFFER];
    bool seen = socket->ecn && arrivals->unseen_bytes <= arrivals->bytes;
    return json_pack("{s:s, s:o, s:o}", "negotiated", ecn_mode_names[socket->ecn], "ce_echoed",
                     value_whole(socket->ecn ? socket->ce_echoed : NAN), "ce_received",
                     value_whole(seen ? socket->ce_received : NAN));
}

json_t *watch_document_socket(const struct watched_socket *socket)
{
    double parts_ms[WAIT_PARTS];
    socket_split_send_buffer(socket, parts_ms);
    bool sent = !isnan(parts_ms[0]);
    json_t *object = merged(state_of(&socket->state),
                            waits_over(&socket->waits, socket->end_s - socket->start_s));
    object = merged(object, details(&socket->waits, socket->histograms, parts_ms, socket));
    return merged(object,
                  json_pack("{s:o, s:o, s:b, s:b, s:o, s:o, s:o, s:o}", "start_s",
                            value_real(socket->start_s), "end_s", value_real(socket->end_s),
                            "adopted", socket->adopted, "closed", socket->closed, "device",
                            value_text(socket->device), "mean_unsent_bytes",
                            value_whole(sent ? socket->ahead_bytes : NAN), "writer_blocked_ratio",
                            value_real(sent ? socket->blocked_ratio : NAN), "ecn", ecn_of(socket)));
}

static json_t *program_object(const struct program *program)
{
    double parts_ms[WAIT_PARTS], sum_ms = 0,
                                 mean_ms = wait_mean_ms(&program->waits.stages[WAIT_SEND_BUFFER]);
    json_t *pids = json_array();
    for (size_t i = 0; i < program->pid_count; i++)
        pids = value_append(pids, json_integer(program->pids[i]));
    /* Sockets with no mean of their own have no parts, so the others' shares stand for them. */
    for (int i = 0; i < WAIT_PARTS; i++)
        sum_ms += parts_ms[i] = program->parts_byte_ms[i] / program->parts_bytes;
    for (int i = 0; sum_ms > 0 && i < WAIT_PARTS; i++)
        parts_ms[i] *= mean_ms / sum_ms;
    json_t *object = json_pack("{s:o, s:o, s:b, s:o, s:o}", "comm", value_text(program->comm),
                               "pids", pids, "more_pids", program->more_pids, "socket_count",
                               value_whole(program->sockets), "writer_blocked_ratio",
                               value_real(program->blocked_bytes / program->parts_bytes));
    object = merged(merged(object, settings(&program->busiest)),
                    waits_over(&program->waits, program->end_s - program->start_s));
    return merged(object, details(&program->waits, program->histograms, parts_ms, NULL));
}

static json_t *finding_object(const struct program_finding *finding)
{
    const struct cause *cause = &finding->cause;
    const struct socket_state *worst = &finding->match->worst->state;
    return merged(
        json_pack("{s:s, s:s, s:s, s:s?, s:o, s:o, s:o, s:o, s:o, s:o}", "cause",
                  cause_info[cause->kind].key, "owner", owner_name(cause_info[cause->kind].owner),
                  "stage", stage_info[cause->stage].key, "direction",
                  cause->direction == NO_DIRECTION ? NULL : direction_names[cause->direction], "ms",
                  value_real(cause->ms), "evidence", value_text(cause->evidence), "advice",
                  value_text(cause->advice), "socket_count", value_whole(finding->match->sockets),
                  "local", value_text(worst->local), "remote", value_text(worst->remote)),
        owner(worst));
}

static json_t *numbers(const struct watch_choices *choices)
{
    json_t *list = json_array();
    for (size_t i = 0; i < choices->count; i++)
        list = value_append(list, json_integer(choices->items[i]));
    return list;
}

/* Its arguments are left out, since they may hold a password. */
static json_t *command_of(const struct watch_record *record)
{
    return record->options->command
               ? json_pack("{s:o, s:i, s:b}", "name", value_text(record->options->command[0]),
                           "status", record->command_status, "as_root", record->command_ran_as_root)
               : json_null();
}

static json_t *warnings_of(const struct watch_record *record)
{
    json_t *list = json_array();
    if (record->unfollowed)
        list = value_append(
            list,
            json_sprintf("%.0f more sockets opened while %d were being followed. They are left "
                         "out, or in part: raise --max-sockets, or narrow the filter.",
                         record->unfollowed, record->options->most_followed));
    if (record->lost)
        list = value_append(
            list, json_sprintf("%.0f sockets closed faster than their figures could be taken, and "
                               "are left out.",
                               record->lost));
    if (record->command_left_children)
        list = value_append(list,
                            json_string("The command left processes running, which were watched no "
                                        "longer than it ran. --pid follows a service."));
    if (record->totals.programs.len > TOTALS_MAX_NAMES)
        list =
            value_append(list, json_sprintf("Past %d names, processes count with the unknown ones.",
                                            TOTALS_MAX_NAMES));
    return list;
}

json_t *watch_document(const struct watch_record *record)
{
    const struct watch_options *options = record->options;
    const struct watch_totals *totals = &record->totals;
    json_t *findings = json_array(), *processes = json_array(), *sockets = json_array();
    VEC_FOR_EACH (finding, &totals->findings)
        findings = value_append(findings, finding_object(finding));
    VEC_FOR_EACH (program, &totals->programs)
        processes = value_append(processes, program_object(*program));
    VEC_FOR_EACH (socket, &totals->sockets)
        sockets = value_append(sockets, watch_document_socket(socket));
    json_t *document = json_pack(
        "{s:i, s:s, s:f, s:o, s:s, s:o, s:{s:o, s:o, s:o}, s:o, s:{s:s, s:s?, s:o}}", "schema",
        DOCUMENT_SCHEMA, "nqtrace", NQTRACE_VERSION, "started_unix_s",
        round(record->started_unix_s * 1e3) / 1e3, "duration_s", value_real(record->duration_s),
        "status", value_status(&record->error), "error", value_error(&record->error), "filter",
        "pids", numbers(&options->pids), "ports", numbers(&options->ports), "cgroup",
        value_text(options->cgroup ?: ""), "command", command_of(record), "trace", "source", "ebpf",
        "reason",
        record->late_writes
            ? "this kernel has no hook for a write, so bytes are dated by the next packet and the "
              "send buffer may read low"
            : NULL,
        "lost_events", value_whole(record->missed_runs));
    return merged(document,
                  json_pack("{s:{s:o, s:o, s:o}, s:o, s:o, s:o, s:o}", "socket_counts", "followed",
                            value_whole(totals->socket_count), "unfollowed",
                            value_whole(record->unfollowed), "lost", value_whole(record->lost),
                            "warnings", warnings_of(record), "findings", findings, "processes",
                            processes, "sockets", sockets));
}

json_t *watch_document_interval(const struct watch_interval *interval)
{
    double seconds = interval->end_s - interval->start_s;
    json_t *processes = json_array(), *sockets = json_array();
    VEC_FOR_EACH (row, &interval->processes.list)
        processes = value_append(processes, merged(value_with(owner(&row->state), "socket_count",
                                                              value_whole(row->sockets)),
                                                   waits_over(&row->waits, seconds)));
    VEC_FOR_EACH (row, &interval->sockets.list)
        sockets =
            value_append(sockets, merged(state_of(&row->state), waits_over(&row->waits, seconds)));
    return json_pack("{s:o, s:o, s:o, s:o, s:o}", "start_s", value_real(interval->start_s), "end_s",
                     value_real(interval->end_s), "socket_count",
                     value_whole(interval->socket_count), "processes", processes, "sockets",
                     sockets);
}

const char *watch_document_name(const json_t *row)
{
    return *text_at(row, "comm") ? text_at(row, "comm") : "(unknown)";
}

double watch_document_stage(const json_t *row, const char *key, enum wait_stage stage)
{
    return number_at(value_at(row, key), wait_stage_info(stage)->key);
}
