#include "report/record/setup.h"

#include <math.h>

#include "report/record/codecs.h"
#include "report/record/devices.h"

#define OWNER struct run_settings

WRITER(write_lowat)
{
    return json_string(lowat_format(*(const struct lowat *)member).text);
}

READER(read_lowat)
{
    lowat_parse(member, text_at(value, ""));
    return true;
}

static const struct codec LOWAT = {write_lowat, read_lowat};

static bool has_no_duration(const void *settings, UNUSED const struct scope *scope)
{
    return !((const struct run_settings *)settings)->duration_ns;
}

static void settle_settings(void *owner, UNUSED const struct scope *scope)
{
    const struct rpm_params usual = RPM_DEFAULT_PARAMS;
    struct rpm_params *params = &((struct run_settings *)owner)->params;
    params->mad = MIN(params->mad, RPM_MAX_MAD) ?: usual.mad;
    params->id_ns = params->id_ns ?: usual.id_ns;
    params->tmp = params->tmp > 0 ? fmin(params->tmp, 100) : usual.tmp;
}

static const struct field settings_fields[] = {
    {"mad", &INTEGER, .member = OF(params.mad)},
    {"id", &SPAN, .member = OF(params.id_ns)},
    {"tmp", &PLAIN, .member = OF(params.tmp)},
    {"sdt", &PLAIN, .member = OF(params.sdt)},
    {"inp", &INTEGER, .member = OF(params.inp)},
    {"inc", &INTEGER, .member = OF(params.inc)},
    {"mnp", &INTEGER, .member = OF(params.mnp)},
    {"mps", &PLAIN, .member = OF(params.mps)},
    {"ptc", &PLAIN, .member = OF(params.ptc)},
    {"direction", &CHOICE, OF(direction),
     .choices = NAMES(direction_names, DIRECTION_SEQUENTIAL + 1), .otherwise = DIRECTION_BOTH},
    {"time_limit_s", &SPAN, OF(time_limit_ns), .known = has_no_duration},
    {"duration_s", &SPAN, OF(duration_ns), .zero_is_null = true},
    {"max_bytes", &INTEGER, OF(max_bytes), .zero_is_null = true},
    {"lowat", &LOWAT, .member = OF(lowat)},
    {"cc", &TEXT_POINTER, .member = OF(cc)},
    {"dscp", &INTEGER, .member = OF(dscp)},
    {"server_lowat", &LOWAT, OF(tuning.lowat), .flag = OF(tuning.has_lowat)},
    {"server_cc", &TEXT, .member = OF(tuning.cc)},
};

const struct table settings_table = TABLE(settings_fields, settle_settings);

#undef OWNER
#define OWNER struct path_record

WRITER(write_http)
{
    return json_string(http_version_name(*(const enum http_version *)member ?: HTTP_2));
}

READER(read_http)
{
    *(enum http_version *)member = http_version_named(text_at(value, ""));
    return true;
}

static const struct codec HTTP = {write_http, read_http};

DERIVED(TRANSPORT, enum http_version, version)
{
    return json_string(http_capabilities(*version)->transport);
}

static bool is_quic(UNUSED const void *path, const struct scope *scope)
{
    return !run_capabilities(scope->run)->kernel_tcp;
}

static const struct field quic_fields[] = {
    {"library", &TEXT, .member = OF(quic_library)},
    {"window_capped", &BOOLEAN, .member = OF(window_capped)},
};

static const struct table quic_table = TABLE(quic_fields, NULL);

static const struct field path_fields[] = {
    {"host", &TEXT, .member = OF(host)},
    {"address", &TEXT, .member = OF(address)},
    {"ip_version", &INTEGER, .member = OF(ip_version)},
    {"transport", &TRANSPORT, .member = OF(http)},
    {"http", &HTTP, .member = OF(http)},
    {"tls", &TEXT, .member = OF(tls_version)},
    {"cipher", &TEXT, .member = OF(cipher)},
    {"interface", &TEXT, .member = OF(route.devices[0].name)},
    {"wireless", &BOOLEAN, .member = OF(route.devices[0].wireless)},
    {"devices", &ARRAY, OF(route.devices), .table = &device_table, .count = OF(route.count)},
    {"proxy", &TEXT, .member = OF(proxy)},
    {"quic", &OBJECT, WHOLE, .table = &quic_table, .known = is_quic},
};

const struct table path_table = TABLE(path_fields, NULL);
