#include "report/server_side.h"

#include <math.h>

#include "base/packed.h"

json_t *server_side_enter_run(json_t *result, const struct run_record *run)
{
    const struct server_trace_record *record = &run->server_trace;
    size_t discarded = 0;
    for (size_t i = 0; i < run->phase_count; i++)
        discarded += run->phases[i].discarded_reports;
    return value_with(
        result, "server_trace",
        json_pack(
            "{s:s?, s:s?, s:I, s:o, s:o}", "source", record->source, "reason", record->reason,
            "discarded", (json_int_t)discarded, "idle_qdisc_ms", value_real(record->idle_qdisc_ms),
            "lowat_limit_bytes",
            value_whole(record->lowat_limit_bytes ? (double)record->lowat_limit_bytes : NAN)));
}

json_t *server_side_enter_probe(json_t *object, const struct probe *probe)
{
    if (!isnan(probe->server_queue_ms))
        object = value_with(object, "server_queue_ms", value_plain(probe->server_queue_ms));
    if (probe->server_shared)
        object = value_with(object, "server_shared", json_true());
    if (!served_is_told(probe->served_ms))
        return object;
    json_t *told = json_object();
    for (int part = 0; part < SERVED_PARTS; part++)
        told = value_with(told, served_part_keys[part], value_plain(probe->served_ms[part]));
    return value_with(object, "server_parts_ms", told);
}

void server_side_restore_probe(const json_t *object, struct probe *probe)
{
    probe->server_queue_ms = time_at(object, "server_queue_ms");
    probe->server_shared = json_is_true(value_at(object, "server_shared"));
    for (int part = 0; part < SERVED_PARTS; part++)
        probe->served_ms[part] =
            time_at(value_at(object, "server_parts_ms"), served_part_keys[part]);
}

json_t *server_side_sample(const struct run_record *run, const struct server_sample *sample)
{
    const struct served_socket *told = &sample->told;
    return json_pack("{s:o, s:o, s:o, s:o, s:o, s:o, s:o}", "t_s",
                     value_real(ns_to_s(sample->at_ns - run->start_ns)), "srtt_ms",
                     value_real(told->srtt_ms), "cwnd", value_whole(told->cwnd), "unsent_bytes",
                     value_whole(told->unsent_bytes), "lowat_bytes", value_whole(told->lowat_bytes),
                     "retransmits", value_whole(told->resent), "ce_echoed",
                     value_whole(told->ce_echoed));
}

json_t *server_side_enter_socket(json_t *object, const struct run_record *run,
                                 const struct socket_record *socket, bool sampled)
{
    if (!socket->server_samples.len)
        return value_with(object, "server", json_null());
    const struct served_socket *last =
        &socket->server_samples.items[socket->server_samples.len - 1].told;
    json_t *samples = json_array();
    VEC_FOR_EACH (sample, &socket->server_samples)
        if (sampled && !socket->merged)
            samples = packed_append(samples, server_side_sample(run, sample));
    return value_with(object, "server",
                      json_pack("{s:o, s:o, s:o, s:o, s:o, s:o}", "cc", value_text(last->cc),
                                "data_packets_sent", value_whole(last->sent), "retransmits",
                                value_whole(last->resent), "duplicates",
                                value_whole(last->duplicates), "ce_echoed",
                                value_whole(last->ce_echoed), "samples", samples));
}
