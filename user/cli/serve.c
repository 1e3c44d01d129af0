#include <poll.h>
#include <signal.h>
#include <unistd.h>

#include "cli/command.h"
#include "server/listener.h"
#include "server/server.h"
#include "trace/trace.h"

#define AT(field) offsetof(struct server_options, field)

static int parse_listen(void *field, const char *text, struct error *err)
{
    struct server_options *options = field;
    if (options->listen_count == SERVER_MAX_LISTENERS)
        return error_set(err, ERROR_USAGE, "more than %d addresses", SERVER_MAX_LISTENERS);
    return listener_parse(&options->listen[options->listen_count++], text, SERVER_DEFAULT_PORT,
                          err);
}

static int parse_metrics(void *field, const char *text, struct error *err)
{
    return listener_parse(field, text, SERVER_DEFAULT_PORT + 1, err);
}

static const struct option_spec serve_specs[] = {
    {"listen", 0, OPTION_CUSTOM, 0, "ADDR:PORT",
     .help = "listen there; repeatable (every address, port 4043)", .parse = parse_listen},
    {"cert", 0, OPTION_TEXT, AT(cert_path), "FILE",
     .help = "the PEM certificate chain (a self-signed one is made)"},
    {"key", 0, OPTION_TEXT, AT(key_path), "FILE", .help = "the PEM private key of --cert"},
    {"no-tls", 0, OPTION_FLAG, AT(no_tls), NULL,
     .help = "speak clear text: HTTP/1.1, and HTTP/2 with prior knowledge"},
    {"http3", 0, OPTION_FLAG, AT(http3), NULL,
     .help = "also speak HTTP/3, on the same port of UDP"},
    {"lowat", 0, OPTION_LOWAT, AT(lowat), "auto|off|BYTES",
     .help = "TCP_NOTSENT_LOWAT of downloads; auto, the default, keeps 5 ms of data unsent"},
    {"cc", 0, OPTION_TEXT, AT(cc), "NAME",
     .help = "congestion control of downloads, such as cubic or bbr"},
    {"allow-tuning", 0, OPTION_FLAG, AT(allow_tuning), NULL,
     .help =
         "let a client choose those two for its own downloads, as `sweep --direction down` does"},
    {"max-tuning-memory", 0, OPTION_BYTES, AT(tuning_bytes), "N",
     .help = "that the lowat values which clients choose may hold unsent, together (256M)",
     .least = 1, .most = 1e15},
    {"trace", 0, OPTION_CHOICE, AT(trace), "SOURCE",
     .help = "how to follow the probes of a client that asks: auto (the best allowed; the "
             "default), ebpf, timestamps or off",
     .choices = trace_mode_names},
    {"threads", 0, OPTION_INT, AT(threads), "N",
     .help = "threads that serve connections (one a core)", .least = 1, .most = SERVER_MAX_THREADS},
    {"public-name", 0, OPTION_TEXT, AT(public_name), "[https://]HOST[:PORT]",
     .help = "the host in the config's URLs (the one that the client asked for); with the scheme, "
             "for a proxy that ends TLS"},
    {"test-endpoint", 0, OPTION_TEXT, AT(test_endpoint), "HOST",
     .help = "have clients connect to HOST for the test itself"},
    {"announce", 0, OPTION_FLAG, AT(announce), NULL,
     .help = "advertise the first address's port over multicast DNS, through Avahi"},
    {"token-file", 0, OPTION_TEXT, AT(token_path), "FILE",
     .help = "answer only requests with the bearer token in FILE"},
    {"log", 0, OPTION_FLAG, AT(log_connections), NULL,
     .help = "print a line for each connection when it ends"},
    {"metrics", 0, OPTION_CUSTOM, AT(metrics), "ADDR:PORT",
     .help = "serve Prometheus metrics there, in clear text (off)", .parse = parse_metrics},
    {0},
};

static const struct option_spec limit_specs[] = {
    {"max-connections", 0, OPTION_INT, AT(max_connections), "N", .help = "open at once (4096)",
     .least = 1, .most = 1e6},
    {"max-per-client", 0, OPTION_INT, AT(max_per_client), "N",
     .help = "connections from one IPv4 address or IPv6 /64 (1024)", .least = 1, .most = 1e6},
    {"max-streams", 0, OPTION_INT, AT(max_streams), "N",
     .help = "requests at once on one connection (100)", .least = 1, .most = 1000},
    {"handshake-timeout", 0, OPTION_TIME, AT(handshake_ns), "T",
     .help = "to finish TLS and begin HTTP (20s)", .least = 0.1, .most = 3600},
    {"idle-timeout", 0, OPTION_TIME, AT(idle_ns), "T",
     .help = "with no data moving either way (30s)", .least = 0.1, .most = 86400},
    {"max-lifetime", 0, OPTION_TIME, AT(lifetime_ns), "T",
     .help = "of a connection, after which the client is asked to replace it (30min)", .least = 0.1,
     .most = 1e7},
    {"drain-timeout", 0, OPTION_TIME, AT(drain_ns), "T",
     .help = "for requests to finish, after that or after SIGTERM (10s)", .least = 0, .most = 3600},
    {0},
};

static const struct option_spec mbm_specs[] = {
    {"mbm", 0, OPTION_FLAG, AT(mbm), NULL,
     .help = "run UDP tests for `nqtrace mbm run` and `run --l4s` (off)"},
    {"mbm-max-rate", 0, OPTION_RATE, AT(mbm_limits.rate_bps), "R", .help = "of one test (100Mbit)",
     .least = 1e3, .most = 1e12},
    {"mbm-max-time", 0, OPTION_TIME, AT(mbm_limits.time_ns), "T", .help = "of one test (120s)",
     .least = 0.1, .most = 86400},
    {"mbm-max-tests", 0, OPTION_INT, AT(mbm_limits.tests), "N",
     .help = "at once (4); they use N UDP ports, from the TCP port's number up, or the next with "
             "--http3",
     .least = 1, .most = 256},
    {0},
};

/* This thread also accepts and takes signals, so it does not wait for a reader that is stuck. */
static void log_line(void *context, const char *line)
{
    size_t *dropped = context;
    if (poll(&(struct pollfd){.fd = STDERR_FILENO, .events = POLLOUT}, 1, 0) == 0) {
        ++*dropped;
        return;
    }
    if (*dropped)
        fprintf(stderr, "%zu lines were dropped: the log was not being read\n%s\n", *dropped, line);
    else
        fprintf(stderr, "%s\n", line);
    *dropped = 0;
}

static int serve_main(char **argv)
{
    struct server_options options = server_default_options;
    struct operands operands;
    struct error err;
    int status;
    if (!command_parse(&serve_command, &options, argv, &operands, &status))
        return status;
    size_t dropped_lines = 0;
    options.log = log_line;
    options.context = &dropped_lines;
    int signal = server_run(&options, &err);
    /* SIGTERM is how a service is meant to end. */
    return signal < 0 ? command_fail(&err) : signal == SIGTERM ? EXIT_DONE : EXIT_SIGNAL + signal;
}

const struct command serve_command = {
    .name = "serve",
    .summary = "be the test server",
    .operands = "",
    .description =
        "Serves the responsiveness test over HTTP/2 and 1.1: /.well-known/nq, /config, /small, "
        "/large and /upload. To a client that asks it tells its own side of each probe. It needs "
        "no "
        "privilege and no set-up.",
    .groups = (const struct option_group[]){{"Server", serve_specs, 0},
                                            {"Limits", limit_specs, 0},
                                            {"RFC 8337", mbm_specs, 0},
                                            {0}},
    .run = serve_main,
};
