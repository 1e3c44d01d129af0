#include "cli/options/client.h"

#include <string.h>

#include "base/encoding.h"
#include "client/header.h"
#include "http/h3/h3.h"
#include "net/file.h"

#define AT(field) offsetof(struct client_options, field)
#define DAY_S 86400
#define MAX_HEADER_FILE_BYTES (1 << 20)

static int parse_server_lowat(void *field, const char *text, struct error *err)
{
    static const struct option_spec spec = {.type = OPTION_LOWAT};
    struct tuning *tuning = field;
    tuning->has_lowat = true;
    return option_parse_value(&spec, &tuning->lowat, text, err);
}

static int parse_server_cc(void *field, const char *text, struct error *err)
{
    return tuning_set_cc(field, text, err);
}

const struct option_spec test_specs[] = {
    {"direction", 0, OPTION_CHOICE, AT(settings.direction), "WHICH",
     .help = "both (at once; the default), down, up, or sequential (down, then up)",
     .choices = direction_names},
    {"sequential", 's', OPTION_CONSTANT, AT(settings.direction), NULL,
     .help = "the same as --direction sequential", .constant = DIRECTION_SEQUENTIAL},
    {"time-limit", 0, OPTION_TIME, AT(settings.time_limit_ns), "T",
     .help = "give up on a stable result after T a phase (20s)", .least = 0.1, .most = DAY_S},
    {"duration", 0, OPTION_TIME, AT(settings.duration_ns), "T",
     .help = "run exactly T a phase, stable or not", .least = 0.1, .most = DAY_S},
    {"max-bytes", 0, OPTION_BYTES, AT(settings.max_bytes), "N",
     .help = "stop the whole command after this much traffic, for metered links", .least = 1,
     .most = 1e15},
    {"lowat", 0, OPTION_LOWAT, AT(settings.lowat), "auto|off|BYTES",
     .help = "TCP_NOTSENT_LOWAT of uploads; auto, the default, keeps 5 ms of data unsent"},
    {"cc", 0, OPTION_TEXT, AT(settings.cc), "NAME",
     .help = "congestion control of uploads, such as cubic or bbr"},
    {"server-lowat", 0, OPTION_CUSTOM, AT(settings.tuning), "auto|off|BYTES",
     .help = "TCP_NOTSENT_LOWAT of downloads; the server needs --allow-tuning",
     .parse = parse_server_lowat},
    {"server-cc", 0, OPTION_CUSTOM, AT(settings.tuning), "NAME",
     .help = "congestion control of downloads; the server needs --allow-tuning",
     .parse = parse_server_cc},
    {"dscp", 0, OPTION_INT, AT(settings.dscp), "N", .help = "DSCP of the packets sent (0)",
     .least = 0, .most = 63},
    {"threads", 0, OPTION_INT, AT(threads), "N",
     .help = "threads for the load (all cores but one, at most 8)", .least = 1,
     .most = CLIENT_MAX_THREADS},
    {0},
};

static const char *const switch_names[] = {"off", "on", NULL};

const struct option_spec where_specs[] = {
    {"hops", 0, OPTION_CHOICE, AT(hops), "on|off",
     .help = "time the routers on the way, to name the link that queues (on)",
     .choices = switch_names},
    {"l4s", 0, OPTION_FLAG, AT(l4s), NULL,
     .help = "see what ECT(1) packets meet beside the load; the server needs --mbm"},
    {0},
};

const struct option_spec trace_specs[] = {
    {"trace", 0, OPTION_CHOICE, AT(trace.mode), "SOURCE",
     .help = "auto (the best allowed; the default), ebpf, timestamps or off",
     .choices = trace_mode_names},
    {"server-trace", 0, OPTION_CHOICE, AT(server_trace), "on|off",
     .help = "ask an nqtrace server for its side of each probe and download (on)",
     .choices = switch_names},
    {"cross-check", 0, OPTION_FLAG, AT(trace.cross_check), NULL,
     .help = "follow each probe with eBPF and with socket timestamps; the JSON has both"},
    {"skip-hooks", 0, OPTION_TEXT, AT(trace.skip_hooks), "NAME,...",
     .help = "do without these tracepoints, and the figures that need them"},
    {0},
};

const struct option_spec parameter_specs[] = {
    {"mad", 0, OPTION_INT, AT(settings.params.mad), "N",
     .help = "intervals in the moving average (4)", .least = 1, .most = RPM_MAX_MAD},
    {"id", 0, OPTION_TIME, AT(settings.params.id_ns), "T",
     .help = "length of an interval (1s; draft -09 has 5s)", .least = 0.05, .most = 3600},
    {"tmp", 0, OPTION_PERCENT, AT(settings.params.tmp), "PERCENT",
     .help = "fastest probes that the trimmed mean keeps (95)", .least = 1, .most = 100},
    {"sdt", 0, OPTION_PERCENT, AT(settings.params.sdt), "PERCENT",
     .help = "standard deviation that counts as stable (5)", .least = 0, .most = 100},
    {"inp", 0, OPTION_INT, AT(settings.params.inp), "N",
     .help = "load connections at the start (1)", .least = 1, .most = 512},
    {"inc", 0, OPTION_INT, AT(settings.params.inc), "N",
     .help = "load connections added each interval (1)", .least = 0, .most = 512},
    {"mnp", 0, OPTION_INT, AT(settings.params.mnp), "N",
     .help = "most load connections in each direction (16)", .least = 1, .most = 512},
    {"mps", 0, OPTION_NUMBER, AT(settings.params.mps), "N",
     .help = "most probes a second, of both kinds together (100)", .least = 0.1, .most = 2000},
    {"ptc", 0, OPTION_PERCENT, AT(settings.params.ptc), "PERCENT",
     .help = "share of the goodput that probes may use (5)", .least = 0.01, .most = 100},
    {0},
};

static int parse_source(void *field, const char *text, struct error *err)
{
    return address_parse(field, text, err);
}

static int read_headers(struct connect_options *options, const char *path, struct error *err)
{
    /* The options point into these, as they do into the command line. */
    static char *texts[CLIENT_MAX_HEADERS + 1];
    char **text = &texts[options->header_count];
    size_t size, length;
    if (!*path)
        return error_set(err, ERROR_USAGE, "a file's name must follow the @");
    char *bytes =
        file_read(strcmp(path, "-") == 0 ? "/dev/stdin" : path, MAX_HEADER_FILE_BYTES, &size, err);
    if (!bytes) {
        err->kind = ERROR_USAGE;
        return -1;
    }
    free(*text);
    *text = encoding_decode(bytes, size, &length, err);
    free(bytes);
    if (!*text || strlen(*text) != length)
        return error_set(err, ERROR_USAGE, "%.200s is not text (save it as UTF-8)", path);
    return header_add_lines(options, *text, err) ? error_wrap(err, "%s", path) : 0;
}

static int parse_header(void *field, const char *text, struct error *err)
{
    return *text == '@' ? read_headers(field, text + 1, err) : header_add(field, text, err);
}

static int parse_proxy(void *field, const char *text, struct error *err)
{
    return proxy_parse(field, text, err);
}

const struct option_spec connect_specs[] = {
    {"insecure", 'k', OPTION_FLAG, AT(connect.insecure), NULL,
     .help = "do not verify the server's certificate"},
    {"cacert", 0, OPTION_TEXT, AT(connect.cacert_path), "FILE",
     .help = "trust the PEM certificates in FILE, not the system's"},
    {"ipv4", '4', OPTION_CONSTANT, AT(connect.family), NULL, .help = "use IPv4 only",
     .constant = AF_INET},
    {"ipv6", '6', OPTION_CONSTANT, AT(connect.family), NULL, .help = "use IPv6 only",
     .constant = AF_INET6},
    {"interface", 'I', OPTION_TEXT, AT(connect.interface), "IFACE",
     .help = "send through this interface"},
    {"bind", 0, OPTION_CUSTOM, AT(connect.source), "ADDR", .help = "send from this address",
     .parse = parse_source},
    {"connect-to", 0, OPTION_TEXT, AT(connect.connect_to), "HOST[:PORT]",
     .help = "connect there, but name and verify the target's host"},
    {"http", 0, OPTION_CHOICE, AT(connect.http), "auto|1.1|2|3",
     .help = "the version of HTTP; auto, the default, is 2, or 1.1 where the server has no 2",
     .choices = (const char *const[]){"auto", "1.1", "2", "3", NULL}},
    {"proxy", 0, OPTION_CUSTOM, AT(connect.proxy), "URL",
     .help = "go through http://, socks5:// or socks5h://[USER:PASSWORD@]HOST[:PORT]",
     .parse = parse_proxy},
    {"header", 'H', OPTION_CUSTOM, AT(connect), "HEADER",
     .help = "add 'Name: value' to requests to the target's host, or with @FILE each line of FILE; "
             "repeatable",
     .parse = parse_header},
    {"timeout", 0, OPTION_TIME, AT(connect.timeout_ns), "T",
     .help = "for each step of the set-up (10s); a stalled load gets half of it, a probe under "
             "load three times it",
     .least = 0.1, .most = 3600},
    {0},
};

/* What the way to the server rules out. */
static int check_transport(const struct client_options *options, struct error *err)
{
    const struct http_capabilities *http = http_capabilities(options->connect.http);
    bool proxied = options->connect.proxy.kind;
    if (proxied && (!http->kernel_tcp || options->l4s))
        return error_set(err, ERROR_USAGE, "%s needs UDP, which --proxy does not carry",
                         options->l4s ? "--l4s" : "--http 3");
    if (tuning_is_wanted(&options->settings.tuning) && (proxied || !http->server_reports))
        return error_set(
            err, ERROR_USAGE,
            "tuning the server needs its reports, and those need HTTP/2 and no --proxy");
    if (http->kernel_tcp)
        return 0;
    if (options->settings.lowat.mode != LOWAT_AUTO)
        return error_set(err, ERROR_USAGE, "a lowat is TCP's, and --http 3 has none");
    if (options->trace.mode == TRACE_EBPF || options->trace.cross_check ||
        options->trace.skip_hooks)
        return error_set(err, ERROR_USAGE, "eBPF follows only TCP, so --http 3 cannot use it");
    return h3_check(options->settings.cc, err);
}

int client_options_check(const struct client_options *options, struct error *err)
{
    const struct rpm_params *params = &options->settings.params;
    if (params->inp > params->mnp)
        return error_set(err, ERROR_USAGE, "--inp %d is more than --mnp %d", params->inp,
                         params->mnp);
    if (options->trace.cross_check && options->trace.mode > TRACE_EBPF)
        return error_set(err, ERROR_USAGE, "--cross-check needs eBPF, which --trace %s rules out",
                         trace_mode_names[options->trace.mode]);
    if (tuning_is_wanted(&options->settings.tuning) && !options->server_trace)
        return error_set(err, ERROR_USAGE,
                         "tuning the server needs its reports, which --server-trace off rules out");
    if (tuning_is_wanted(&options->settings.tuning) && options->settings.direction == DIRECTION_UP)
        return error_set(err, ERROR_USAGE,
                         "--server-lowat and --server-cc tune downloads, and this test has none");
    return check_transport(options, err);
}
