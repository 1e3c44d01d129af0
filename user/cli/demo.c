#include "cli/run.h"
#include "client/run.h"
#include "lab/lab.h"

struct demo_request {
    struct run_request run;
    int path, scenario;
};

static const struct option_spec demo_specs[] = {
    {"path", 0, OPTION_CHOICE, offsetof(struct demo_request, path), "NAME",
     .help = "the link, in Mb/s down/up: lan (20/20; the default), dsl (16/1, 30 ms), cable "
             "(200/20, 20 ms), lte (40/10, 40 ms with jitter) or satellite (20/3, 600 ms)",
     .choices = lab_path_names},
    {"scenario", 0, OPTION_CHOICE, offsetof(struct demo_request, scenario), "NAME",
     .help = "where the delay is put: router (a 100 ms FIFO; the default), qdisc (that FIFO on the "
             "client), "
             "sendbuf (a client without lowat), server (a server without lowat) or clean (a short "
             "queue)",
     .choices = scenario_names},
    {0},
};

static struct demo_request defaults_for(const struct scenario *scenario)
{
    struct demo_request request = {
        .run = {.client = client_default_options, .output.verbose = true}};
    request.run.client.hops = 1;
    lab_suit_client(&request.run.client, scenario);
    return request;
}

static const char *exception(const struct demo_request *request)
{
    const struct run_settings *asked = &request->run.client.settings,
                              usual =
                                  defaults_for(&scenarios[request->scenario]).run.client.settings;
    bool direction = asked->direction != usual.direction,
         lowat = asked->lowat.mode != usual.lowat.mode;
    return direction && lowat ? ", except as your --direction and --lowat change that"
           : direction        ? ", except as your --direction changes that"
           : lowat            ? ", except as your --lowat changes that"
                              : "";
}

static int demo_main(char **argv)
{
    struct demo_request request = defaults_for(&scenarios[0]);
    struct operands operands;
    struct error err;
    struct lab lab;
    int status;
    /* Twice: the scenario sets defaults that the other options may override. */
    if (!command_parse(&demo_command, &request, argv, &operands, &status))
        return status;
    request = defaults_for(&scenarios[request.scenario]);
    command_parse(&demo_command, &request, argv, &operands, &status);
    request.run.demo =
        (struct demo_names){lab_path_names[request.path], scenario_names[request.scenario]};
    request.run.client.settings.series_runs = (size_t)request.run.repeat;
    const struct connect_options *connect = &request.run.client.connect;
    if (connect->proxy.kind ? error_set(&err, ERROR_USAGE, "the demo's path has no proxy")
                            : run_check(&request.run, &err))
        return command_fail(&err);

    const struct lab_path *path = &lab_paths[request.path];
    const struct scenario *scenario = &scenarios[request.scenario];
    if (lab_open(&lab, path, scenario, !http_capabilities(connect->http)->kernel_tcp, &err)) {
        status = command_fail(&err);
    } else {
        struct page page = page_open(stderr);
        if (request.run.output.format == FORMAT_TEXT && !request.run.events) {
            page_paragraph(&page, INK_DIM, "Emulating %s%s.", setting_describe(path, scenario).text,
                           exception(&request));
            page_end_line(&page);
        }
        status = run_execute(&request.run);
    }
    lab_close(&lab);
    return status;
}

const struct command demo_command = {
    .name = "demo",
    .summary = "run the test on a private emulated path",
    .operands = "",
    .description =
        "Builds a client, a router and a server in network namespaces of its own, joins them by "
        "an emulated link, and runs the real test across them. Nothing leaves the machine, and "
        "nothing "
        "outlives the command. Its server allows every test. As root it traces with eBPF.",
    .groups =
        (const struct option_group[]){
            {"Demo", demo_specs, 0},
            RUN_OUTPUT_GROUPS(offsetof(struct demo_request, run)),
            CLIENT_OPTION_GROUPS(offsetof(struct demo_request, run.client)),
            WHERE_OPTION_GROUP(offsetof(struct demo_request, run.client)),
            CONNECT_OPTION_GROUP(offsetof(struct demo_request, run.client)),
            {0},
        },
    /* The first release took these, so a script may give them. */
    .unlisted = (const char *const[]){"verbose", "insecure", "cacert", "ipv4", "ipv6", "interface",
                                      "bind", "connect-to", "proxy", "header", "dscp", NULL},
    .run = demo_main,
};
