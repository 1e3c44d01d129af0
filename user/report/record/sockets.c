#include "report/record/sockets.h"

#include "report/record/codecs.h"

#define OWNER struct ecn_stats
/* Of the counts of the three marks that AccECN tells apart. */
#define ECT(name)                                                                               \
    {                                                                                           \
        offsetof(OWNER, name) + ECN_ECT1 * sizeof(uint64_t), (ECN_MARKS - 1) * sizeof(uint64_t) \
    }
#define ECT_NAMES NAMES(ecn_mark_names + ECN_ECT1, ECN_MARKS - 1)

static bool knows_delivered(const void *owner, UNUSED const struct scope *scope)
{
    const struct ecn_stats *stats = owner;
    return stats->delivered_counted && !stats->delivered_wrapped;
}

static bool knows_received(const void *owner, UNUSED const struct scope *scope)
{
    return !((const struct ecn_stats *)owner)->received_wrapped;
}

static const struct field accurate_fields[] = {
    {"delivered_bytes", &INTEGER, ECT(delivered_bytes), ECT_NAMES, .known = knows_delivered},
    {"received_bytes", &INTEGER, ECT(received_bytes), ECT_NAMES, .known = knows_received},
    {"ce_received", &INTEGER, .member = OF(ce_received)},
};

static const struct table accurate_table = TABLE(accurate_fields, NULL);

static const struct field ecn_fields[] = {
    {"negotiated", &CHOICE, OF(mode), .choices = NAMES(ecn_mode_names, ECN_MODE_ACCURATE + 1)},
    {"requested", &BOOLEAN, .member = OF(requested)},
    {"sent", &INTEGER, OF(sent), NAMES(ecn_mark_names, ECN_MARKS), .flag = OF(sent_counted)},
    {"received", &INTEGER, OF(received), NAMES(ecn_mark_names, ECN_MARKS),
     .flag = OF(received_counted)},
    {"ce_echoed", &INTEGER, .member = OF(ce_echoed)},
    {"accurate", &OBJECT, WHOLE, .table = &accurate_table, .flag = OF(accurate_counted)},
};

const struct table ecn_table = TABLE(ecn_fields, NULL);

#undef OWNER
#define OWNER struct socket_sample

static const struct field sample_fields[] = {
    {"t_s", &ROUGH_INSTANT, .member = OF(at_ns)},
    {"srtt_ms", &TIME, .member = OF(srtt_ms)},
    {"cwnd", &ROUNDED, .member = OF(cwnd)},
    {"unsent_bytes", &ROUNDED, .member = OF(unsent_bytes)},
    {"lowat_bytes", &ROUNDED, .member = OF(lowat_bytes)},
    {"qdisc_backlog_bytes", &ROUNDED, .member = OF(qdisc_backlog_bytes)},
    {"retransmits", &ROUNDED, .member = OF(retransmits)},
    {"ce_received", &ROUNDED, .member = OF(ce_received)},
    {"ce_echoed", &ROUNDED, .member = OF(ce_echoed)},
};

const struct table sample_table = TABLE(sample_fields, NULL);

#undef OWNER
#define OWNER struct server_sample

static const struct field server_sample_fields[] = {
    {"t_s", &ROUGH_INSTANT, .member = OF(at_ns)},
    {"srtt_ms", &TIME, .member = OF(reported.srtt_ms)},
    {"cwnd", &ROUNDED, .member = OF(reported.cwnd)},
    {"unsent_bytes", &ROUNDED, .member = OF(reported.unsent_bytes)},
    {"lowat_bytes", &ROUNDED, .member = OF(reported.lowat_bytes)},
    {"retransmits", &ROUNDED, .member = OF(reported.resent)},
    {"ce_echoed", &ROUNDED, .member = OF(reported.ce_echoed)},
};

const struct table server_sample_table = TABLE(server_sample_fields, NULL);

static const struct field server_total_fields[] = {
    {"cc", &TEXT, .member = OF(reported.cc)},
    {"data_packets_sent", &ROUNDED, .member = OF(reported.sent)},
    {"retransmits", &ROUNDED, .member = OF(reported.resent)},
    {"duplicates", &ROUNDED, .member = OF(reported.duplicates)},
    {"ce_echoed", &ROUNDED, .member = OF(reported.ce_echoed)},
};

static const struct table server_total_table = TABLE(server_total_fields, NULL);

#undef OWNER
#define OWNER struct socket_record

static const struct field server_samples = {"samples",          &LIST,
                                            OF(server_samples), .table = &server_sample_table,
                                            .packed = true,     .listed = listed_in_full};

/* The totals are the last sample's. Merged sockets have a sample only to hold them. */
WRITER(write_server)
{
    const struct socket_record *socket = member;
    size_t count = socket->server_samples.len;
    if (!count)
        return json_null();
    return value_with(
        table_write(&server_total_table, &socket->server_samples.items[count - 1], scope),
        server_samples.key,
        socket->merged ? json_array()
                       : LIST.write(&socket->server_samples, &server_samples, scope));
}

READER(read_server)
{
    struct socket_record *socket = member;
    return LIST.read(&socket->server_samples, value_at(value, server_samples.key), &server_samples,
                     scope);
}

static const struct codec SERVER = {write_server, read_server};

static void settle_socket(void *owner, UNUSED const struct scope *scope)
{
    struct socket_facts *facts = &((struct socket_record *)owner)->facts;
    facts->duplicates = MIN(facts->duplicates, facts->retransmits);
}

static const struct field socket_fields[] = {
    {"id", &INTEGER, .member = OF(facts.id)},
    {"direction", &CHOICE, OF(facts.direction), .choices = NAMES(direction_names, DIRECTIONS)},
    {"cc", &TEXT, .member = OF(facts.cc)},
    {"qdisc", &TEXT, .member = OF(facts.qdisc)},
    {"min_rtt_ms", &TIME, .member = OF(facts.min_rtt_ms)},
    {"payload_bytes", &INTEGER, .member = OF(facts.payload_bytes)},
    {"data_packets_sent", &INTEGER, .member = OF(facts.data_packets_sent)},
    {"retransmits", &INTEGER, .member = OF(facts.retransmits)},
    {"duplicates", &INTEGER, .member = OF(facts.duplicates)},
    {"acked_bytes", &ROUNDED, .member = OF(facts.acked_bytes)},
    {"received_bytes", &ROUNDED, .member = OF(facts.received_bytes)},
    {"awaited_bytes", &ROUNDED, .member = OF(facts.awaited_bytes)},
    {"ecn", &OBJECT, OF(facts.ecn), .table = &ecn_table},
    {"samples", &LIST, OF(samples), .table = &sample_table, .packed = true,
     .listed = listed_in_full},
    {"merged", &INTEGER, OF(merged), .optional = true, .zero_is_null = true},
    {"server", &SERVER, .member = WHOLE},
};

const struct table socket_table = TABLE(socket_fields, settle_socket);
