#include "client/reach/far_end.h"

void far_end_prepare(struct session *session, struct server_trace_record *record)
{
    const struct client_options *options = session->options;
    bool untraced =
        options->trace.mode == TRACE_OFF && !tuning_is_wanted(&options->settings.tuning);
    session->asks_server = options->server_trace && !untraced;
    session->asks_server &= !session_has_proxy(session);
    if (session_has_proxy(session))
        record->reason = "its reports would be of the proxy's connection, and not of ours";
    else if (!session->asks_server)
        record->reason = options->server_trace ? "it was not asked, because of --trace off"
                                               : "it was not asked (--server-trace off)";
}

static const char *obstacle(const struct response *response, double least_rtt_ms)
{
    if (!response->wants_trace)
        return "reports need HTTP/2";
    if (!served_is_reported(response->served.ms))
        return "the server gives no reports, as `nqtrace serve` does";
    if (!response_report_is_ours(response) || !served_rtt_fits(&response->served, least_rtt_ms))
        return "the server's reports are of another connection than ours, as behind a proxy";
    return NULL;
}

int far_end_meet(struct session *session, const struct response *response, double least_rtt_ms,
                 struct server_trace_record *record, struct error *err)
{
    record->reason = obstacle(response, least_rtt_ms);
    record->lowat_limit_bytes = response->lowat_limit.bytes;
    session->asks_server = !record->reason;
    if (session->asks_server)
        record->source = response->served.ebpf ? "ebpf" : "timestamps";
    else if (tuning_is_wanted(&session->options->settings.tuning))
        return error_set(err, ERROR_HTTP, "cannot tune the server's downloads: %s", record->reason);
    return 0;
}
