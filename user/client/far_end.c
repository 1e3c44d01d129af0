#include "client/far_end.h"

void far_end_prepare(struct session *session, struct server_trace_record *record)
{
    const struct client_options *options = session->options;
    bool untraced =
        options->trace.mode == TRACE_OFF && !tuning_is_wanted(&options->settings.tuning);
    session->asks_server = options->server_trace && !untraced;
    if (!session->asks_server)
        record->reason = options->server_trace ? "it was not asked, because of --trace off"
                                               : "it was not asked (--server-trace off)";
}

static const char *obstacle(const struct response *response, double least_rtt_ms)
{
    if (!served_is_told(response->served.ms))
        return "the server gives no reports, as `nqtrace serve` does";
    if (!response_report_is_ours(response) || !served_rtt_fits(&response->served, least_rtt_ms))
        return "the server's reports are of another connection than ours, as behind a proxy";
    return NULL;
}

int far_end_meet(struct session *session, const struct response *response, double least_rtt_ms,
                 struct server_trace_record *record, struct error *err)
{
    record->reason = obstacle(response, least_rtt_ms);
    session->asks_server = !record->reason;
    if (session->asks_server)
        record->source = response->served.ebpf ? "ebpf" : "timestamps";
    else if (response->tuning)
        return error_set(err, ERROR_HTTP, "cannot tune the server's downloads: %s", record->reason);
    return 0;
}
