#include "report/sweep.h"

#include <string.h>

#include "cli/command.h"
#include "cli/options/client.h"
#include "cli/output.h"
#include "cli/run.h"
#include "client/run.h"
#include "diagnose/trim/thin.h"
#include "lab/lab.h"
#include "report/document.h"

#define AT(field) offsetof(struct sweep_request, field)

struct sweep_request {
    struct client_options client;
    struct output output;
    struct option_list lowats, ccs;
    int repeat;
    int path, scenario; /* -1 unless chosen */
};

static const struct option_spec sweep_specs[] = {
    {"lowat", 0, OPTION_LIST, AT(lowats), "VALUE,...",
     .help = "the TCP_NOTSENT_LOWAT values to try (off,1M,128k,16k,auto)"},
    {"cc", 0, OPTION_LIST, AT(ccs), "NAME,...",
     .help = "the congestion controls to try with each (the system's)"},
    {"repeat", 0, OPTION_INT, AT(repeat), "N", .help = "runs of each, interleaved (3)", .least = 1,
     .most = 100},
    {"path", 0, OPTION_CHOICE, AT(path), "NAME", .help = "the link, when TARGET is demo (lan)",
     .choices = lab_path_names},
    {"scenario", 0, OPTION_CHOICE, AT(scenario), "NAME",
     .help = "where the delay is put, when TARGET is demo (router)", .choices = scenario_names},
    {0},
};

/* The options of one row. */
static int options_for(const struct sweep_request *request, size_t row,
                       struct client_options *options, struct error *err)
{
    static const struct option_spec lowat = {.type = OPTION_LOWAT};
    struct run_settings *settings = &options->settings;
    const char *cc = request->ccs.count ? request->ccs.items[row / request->lowats.count] : NULL;
    *options = request->client;
    settings->tuning.has_lowat = settings->direction == DIRECTION_DOWN;
    if (!settings->tuning.has_lowat)
        settings->cc = cc;
    else if (cc && tuning_set_cc(&settings->tuning, cc, err))
        return error_wrap(err, "--cc");
    if (option_parse_value(&lowat,
                           settings->tuning.has_lowat ? &settings->tuning.lowat : &settings->lowat,
                           request->lowats.items[row % request->lowats.count], err))
        return error_wrap(err, "--lowat");
    return 0;
}

static struct unit_text lowat_of(const struct run_settings *settings)
{
    return lowat_format(settings->tuning.has_lowat ? settings->tuning.lowat : settings->lowat);
}

static size_t row_count(const struct sweep_request *request)
{
    return request->lowats.count * MAX(request->ccs.count, 1);
}

/* An empty row for each setting. A bad one is found now, not minutes into the sweep. */
static json_t *plan(const struct sweep_request *request, struct error *err)
{
    json_t *rows = json_array();
    for (size_t row = 0; row < row_count(request); row++) {
        struct client_options options;
        if (options_for(request, row, &options, err) ||
            socket_check(&(struct socket_options){.cc = options.settings.cc}, err)) {
            json_decref(rows);
            return NULL;
        }
        rows = value_append(rows, json_pack("{s:s, s:s?, s:[]}", "lowat",
                                            lowat_of(&options.settings).text, "cc",
                                            *options.settings.tuning.cc ? options.settings.tuning.cc
                                                                        : options.settings.cc,
                                            "runs"));
    }
    if (!rows)
        error_no_memory(err);
    return rows;
}

/* Only the server knows which congestion controls it has. */
static void ask_server(const struct sweep_request *request, struct loop *loop,
                       struct error *outcome)
{
    for (size_t row = 0; row < row_count(request) && !outcome->kind; row += request->lowats.count) {
        struct client_options options;
        options_for(request, row, &options, outcome);
        client_try(&options, loop, outcome);
    }
}

/*
 * Repeats are interleaved, so that a path that drifts favours no value. No wait is needed for
 * the queue to drain: a run begins with requests that pass through it, behind the last load.
 */
static void measure(const struct sweep_request *request, struct demo_names demo, struct loop *loop,
                    json_t *rows, struct error *outcome)
{
    size_t total = row_count(request) * (size_t)request->repeat;
    uint64_t spent_bytes = 0;
    bool affordable = true;
    for (size_t turn = 0; turn < total && !outcome->kind && affordable; turn++) {
        struct client_options options;
        char prefix[64];
        size_t row = turn % row_count(request);
        options_for(request, row, &options, outcome);
        snprintf(prefix, sizeof(prefix), "%zu/%zu lowat %.12s: ", turn + 1, total,
                 lowat_of(&options.settings).text);
        options.reserved_bytes = spent_bytes;
        json_t *run = run_in_series(&options, demo, loop, prefix, outcome);
        affordable = run_leaves_traffic(run, options.settings.max_bytes, &spent_bytes);
        if (json_array_append_new(json_object_get(json_array_get(rows, row), "runs"), run))
            error_no_memory(outcome);
    }
}

static int sweep(const struct sweep_request *request, struct demo_names demo)
{
    struct error outcome = {0};
    json_t *rows = plan(request, &outcome);
    struct loop *loop = rows ? command_loop(&outcome) : NULL;
    int delivery = EXIT_DONE;
    if (!loop) {
        json_decref(rows);
        return command_fail(&outcome);
    }
    if (request->client.settings.direction == DIRECTION_DOWN)
        ask_server(request, loop, &outcome);
    measure(request, demo, loop, rows, &outcome);
    if (outcome.kind == ERROR_USAGE)
        json_decref(rows);
    else
        delivery =
            output_deliver(&request->output, sweep_make(rows, request->client.connect.target, demo,
                                                        request->client.settings.direction,
                                                        request->repeat, &outcome));
    return command_finish(loop, &outcome) ?: delivery;
}

static int sweep_demo(struct sweep_request *request)
{
    int path = MAX(request->path, 0), scenario = MAX(request->scenario, 0);
    struct error err;
    struct lab lab;
    int direction = request->client.settings.direction;
    lab_suit_client(&request->client, &scenarios[scenario]);
    request->client.settings.direction = direction;
    int status =
        lab_open(&lab, &lab_paths[path], &scenarios[scenario], false, &err)
            ? command_fail(&err)
            : sweep(request, (struct demo_names){lab_path_names[path], scenario_names[scenario]});
    lab_close(&lab);
    return status;
}

static int check(const struct sweep_request *request, bool demo, struct error *err)
{
    const struct run_settings *settings = &request->client.settings;
    if (settings->direction != DIRECTION_UP && settings->direction != DIRECTION_DOWN)
        return error_set(err, ERROR_USAGE, "sweep tests one --direction: up (the default) or down");
    if (settings->series_runs > THIN_MOST_RUNS)
        return error_set(err, ERROR_USAGE,
                         "that makes %zu runs, and a result holds %d: try fewer values, or a "
                         "lower --repeat",
                         settings->series_runs, THIN_MOST_RUNS);
    if (tuning_is_wanted(&settings->tuning))
        return error_set(err, ERROR_USAGE,
                         "sweep tunes the server with --direction down, --lowat and --cc");
    if (settings->direction == DIRECTION_DOWN && !request->client.server_trace)
        return error_set(err, ERROR_USAGE,
                         "--direction down needs the reports that --server-trace off rules out");
    if (!http_capabilities(request->client.connect.http)->head_of_line_blocking)
        return error_set(err, ERROR_USAGE, "sweep needs HTTP/2, whose probes wait in TCP's buffer");
    if (settings->direction == DIRECTION_DOWN && request->client.connect.proxy.kind)
        return error_set(err, ERROR_USAGE,
                         "--direction down needs the reports that --proxy rules out");
    if (demo && request->client.connect.proxy.kind)
        return error_set(err, ERROR_USAGE, "the demo's path has no proxy");
    if ((request->path >= 0 || request->scenario >= 0) && !demo)
        return error_set(err, ERROR_USAGE, "--%s needs the target `demo`",
                         request->scenario >= 0 ? "scenario" : "path");
    return client_options_check(&request->client, err)
               ?: output_check(&request->output, KIND_SWEEP, err);
}

static int sweep_main(char **argv)
{
    struct sweep_request request = {
        .client = client_default_options, .repeat = 3, .path = -1, .scenario = -1};
    struct operands operands;
    struct error err;
    int status;
    request.client.settings.direction = DIRECTION_UP;
    if (!command_parse(&sweep_command, &request, argv, &operands, &status))
        return status;
    if (!request.lowats.count)
        request.lowats = (struct option_list){{"off", "1M", "128k", "16k", "auto"}, 5};
    request.client.connect.http = request.client.connect.http ?: HTTP_2;
    request.client.settings.series_runs = row_count(&request) * (size_t)request.repeat;
    request.client.connect.target = operands.items[0];
    bool demo = strcmp(operands.items[0], "demo") == 0;
    if (check(&request, demo, &err))
        return command_fail(&err);
    return demo ? sweep_demo(&request) : sweep(&request, (struct demo_names){0});
}

const struct command sweep_command = {
    .name = "sweep",
    .summary = "find the best TCP_NOTSENT_LOWAT for uploads or downloads",
    .operands = "TARGET",
    .description =
        "Repeats the upload test for each lowat value and congestion control, and recommends the "
        "one with the least delay that keeps 95% of the best goodput. With --direction down it "
        "does so for the server, which must run with --allow-tuning. TARGET is as for run, or "
        "`demo`. -o takes .json, .html and .csv.",
    .groups =
        (const struct option_group[]){
            {"Sweep", sweep_specs, 0},
            {"Output", output_specs, AT(output)},
            CONNECT_OPTION_GROUP(AT(client)),
            CLIENT_OPTION_GROUPS(AT(client)),
            {0},
        },
    .least_operands = 1,
    .most_operands = 1,
    .missing = "no target given: name a server, or `demo`",
    .run = sweep_main,
};
