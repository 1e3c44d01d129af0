#include "cli/run.h"

#include <math.h>

#include "client/run.h"
#include "report/progress.h"
#include "report/text.h"

#define AT(field) offsetof(struct run_request, field)

const struct option_spec run_output_specs[] = {
    {"verbose", 'v', OPTION_FLAG, AT(verbose), NULL,
     .help = "add the breakdown by layer, percentiles, intervals, sockets and ECN"},
    {"json", 0, OPTION_FLAG, AT(json), NULL, .help = "print the result as JSON"},
    {"min-rpm", 0, OPTION_NUMBER, AT(min_rpm), "N",
     .help = "exit with status 3 if the RPM is below N", .least = 0, .most = 1e9},
    {0},
};

int run_check(const struct run_request *request, struct error *err)
{
    return client_options_check(&request->client, err);
}

static int check_threshold(const struct run_request *request, const struct run_record *run)
{
    for (size_t i = 0; request->min_rpm > 0 && i < run->phase_count; i++) {
        double rpm = round(run->phases[i].result.score.rpm);
        if (rpm >= request->min_rpm)
            continue;
        if (isnan(rpm))
            fprintf(stderr, "nqtrace: there is no RPM to hold to --min-rpm: %s\n",
                    run->phases[i].rpm_reason);
        else
            fprintf(stderr, "nqtrace: %.0f RPM is below --min-rpm %g\n", rpm, request->min_rpm);
        return EXIT_BELOW_THRESHOLD;
    }
    return EXIT_DONE;
}

static int deliver(const struct run_request *request, const struct run_record *run,
                   struct error *err)
{
    json_t *result = document_make(run);
    if (!result)
        return error_no_memory(err);
    struct page page = page_open(stdout);
    if (request->json)
        value_write(result, stdout);
    else
        text_result(&page, result, request->verbose);
    json_decref(result);
    return 0;
}

int run_execute(const struct run_request *request)
{
    struct error err;
    struct progress progress;
    struct run_record run;
    struct loop *loop = command_loop(&err);
    if (!loop)
        return command_fail(&err);
    progress_start(&progress);
    client_run(&request->client, loop, &progress.observer, &run);
    progress_clear(&progress);
    run.scenario = request->scenario;

    int delivery = run.error.kind != ERROR_USAGE && deliver(request, &run, &err)
                       ? command_fail(&err)
                       : EXIT_DONE;
    fflush(stdout);
    int status = command_finish(loop, &run.error) ?: delivery ?: check_threshold(request, &run);
    record_free(&run);
    return status;
}

static int run_main(char **argv)
{
    struct run_request request = {.client = client_default_options};
    struct operands operands;
    struct error err;
    int status;
    if (!command_parse(&run_command, &request, argv, &operands, &status))
        return status;
    request.client.connect.target = operands.items[0];
    return run_check(&request, &err) ? command_fail(&err) : run_execute(&request);
}

const struct command run_command = {
    .name = "run",
    .summary = "test the path to a server (the default command)",
    .operands = "TARGET",
    .description =
        "Loads the path to a responsiveness server, scores it in round trips per minute, and says "
        "where the delay is. TARGET is host, host:port, [v6]:port, the URL of a config, or a "
        "config file. As root it traces with eBPF.",
    .groups =
        (const struct option_group[]){
            {"Output", run_output_specs, 0},
            CONNECT_OPTION_GROUP(AT(client)),
            CLIENT_OPTION_GROUPS(AT(client)),
            {0},
        },
    .least_operands = 1,
    .most_operands = 1,
    .missing = "no target given: name a server, or try `nqtrace demo` (see --help)",
    .run = run_main,
};
