#include <string.h>

#include "cli/command.h"
#include "cli/options/client.h"
#include "cli/output.h"
#include "client/mbm/suite.h"
#include "client/run.h"
#include "report/suite.h"
#include "report/views/text/progress.h"

#define AT(field) offsetof(struct mbm_request, field)

struct mbm_request {
    struct target target;
    struct option_list tests;
    int direction, mark;
    int64_t time_limit_ns;
    struct client_options client;
    struct output output;
};

static const char *const single_directions[] = {"down", "up", NULL};
static const char *const marks[] = {"none", "ect1", "ect0", NULL}; /* as enum ecn_mark */

static const struct option_spec target_specs[] = {
    {"rate", 0, OPTION_RATE, AT(target.rate_bps), "R",
     .help = "the data rate to sustain, such as 2.5Mbit; required", .least = 1e3, .most = 1e12},
    {"rtt", 0, OPTION_TIME, AT(target.rtt_ns), "T",
     .help = "the round trip of the whole path, such as 50ms; required", .least = 1e-4, .most = 2},
    {"mtu", 0, OPTION_INT, AT(target.mtu), "N", .help = "bytes in an IP packet (1500)",
     .least = 256, .most = 9216},
    {"overhead", 0, OPTION_INT, AT(target.overhead), "N",
     .help = "of those, IP and TCP headers (64)", .least = 0, .most = 4608},
    {"model", 0, OPTION_CHOICE, AT(target.kind), "NAME",
     .help = "reference (section 5.2; the default) or queueless (appendix A.1)",
     .choices = model_kind_names},
    {"share", 0, OPTION_PERCENT, AT(target.share), "PERCENT",
     .help = "this subpath's share of the loss budget (100)", .least = 0.01, .most = 100},
    {"derate", 0, OPTION_NUMBER, AT(target.burst_derate), "FACTOR",
     .help = "make back-to-back bursts this much smaller, and as much more frequent (1)",
     .least = 0.01, .most = 1},
    {"derate-run-length", 0, OPTION_NUMBER, AT(target.run_length_derate), "FACTOR",
     .help = "accept this much of the run length (1)", .least = 0.01, .most = 1},
    {"alpha", 0, OPTION_NUMBER, AT(target.alpha), "P",
     .help = "the chance of failing a good path (0.05)", .least = 1e-6, .most = 0.4},
    {"beta", 0, OPTION_NUMBER, AT(target.beta), "P",
     .help = "the chance of passing a bad path (0.05)", .least = 1e-6, .most = 0.4},
    {0},
};

static const struct option_spec suite_specs[] = {
    {"test", 0, OPTION_LIST, AT(tests), "NAME,...",
     .help = "all, or any of paced, windowed, background, congestion-avoidance, bufferbloat, "
             "excessive-loss, duplex, "
             "slowstart, slowstart-aqm, sender-bursts, sustained-bursts and passive (plan: all; "
             "run: the capacity tests)"},
    {"direction", 0, OPTION_CHOICE, AT(direction), "up|down",
     .help = "the way that the stream goes (up)", .choices = single_directions},
    {"ecn", 0, OPTION_CHOICE, AT(mark), "ect0|ect1",
     .help = "mark the UDP stream, and report what the path does to the mark", .choices = marks},
    {"time-limit", 0, OPTION_TIME, AT(time_limit_ns), "T",
     .help = "for each test (ten times its least, and at least 60s)", .least = 0.1, .most = 1e6},
    {0},
};

static void add_test(struct suite *suite, int test)
{
    for (size_t i = 0; i < suite->test_count; i++)
        if ((int)suite->tests[i] == test)
            return;
    suite->tests[suite->test_count++] = test;
}

static void add_tests(struct suite *suite, bool capacity_only)
{
    for (int test = 0; test < TEST_COUNT; test++)
        if ((!capacity_only || model_plan(&suite->model, test).capacity) &&
            (test != TEST_PASSIVE || suite->direction == DIRECTION_UP))
            add_test(suite, test);
}

static int make_suite(struct suite *suite, const struct mbm_request *request, bool run,
                      struct error *err)
{
    static const struct option_spec name = {.type = OPTION_CHOICE, .choices = test_names};
    *suite = (struct suite){.direction = request->direction,
                            .mark = request->mark,
                            .time_limit_ns = request->time_limit_ns};
    if (!request->target.rate_bps || !request->target.rtt_ns)
        return error_set(err, ERROR_USAGE,
                         "mbm needs a target: --rate and --rtt, as in --rate 2.5Mbit --rtt 50ms");
    if (request->client.connect.proxy.kind ||
        !http_capabilities(request->client.connect.http)->kernel_tcp)
        return error_set(err, ERROR_USAGE,
                         "mbm tests the path itself, by UDP and TCP: not with --proxy or --http 3");
    if (model_make(&suite->model, &request->target, err))
        return -1;
    if (!request->tests.count)
        add_tests(suite, run);
    for (size_t i = 0; i < request->tests.count; i++) {
        int test;
        if (strcmp(request->tests.items[i], "all") == 0)
            add_tests(suite, false);
        else if (option_parse_value(&name, &test, request->tests.items[i], err))
            return error_wrap(err, "--test");
        else if (test == TEST_PASSIVE && suite->direction == DIRECTION_DOWN)
            return error_set(err, ERROR_USAGE,
                             "passive is an upload: only the sender's TCP sees its losses");
        else
            add_test(suite, test);
    }
    return output_check(&request->output, KIND_MBM, err);
}

static void on_progress(void *progress, enum mbm_test test, uint32_t packets)
{
    progress_show(progress, packets ? "%s: %u packets" : "%s...", test_names[test], packets);
}

static int run_suite(struct suite *suite, struct mbm_request *request)
{
    static const int statuses[] = {EXIT_INCONCLUSIVE, EXIT_DONE, EXIT_BELOW_THRESHOLD};
    struct error outcome = {0};
    struct progress progress;
    struct loop *loop = command_loop(&outcome);
    if (!loop)
        return command_fail(&outcome);
    progress_start(&progress);
    suite->on_progress = on_progress;
    suite->context = &progress;
    json_t *document = suite_run(suite, &request->client, loop, &outcome);
    progress_clear(&progress);
    suite->context = NULL;
    int verdict = statuses[suite_outcome(document)], delivery = EXIT_DONE;
    /* With nothing measured, the error line is all that there is to read. */
    request->output.silent = request->output.format == FORMAT_TEXT &&
                             !value_at(json_array_get(value_at(document, "tests"), 0), "sent");
    if (outcome.kind == ERROR_USAGE)
        json_decref(document);
    else
        delivery = output_deliver(&request->output, document);
    return command_finish(loop, &outcome) ?: delivery ?: verdict;
}

static int mbm_main(char **argv)
{
    struct mbm_request request = {
        .target = TARGET_DEFAULTS, .direction = DIRECTION_UP, .client = client_default_options};
    struct operands operands;
    struct suite suite;
    struct error err;
    int status;
    request.client.settings.direction = DIRECTION_UP; /* only the passive test loads a URL */
    if (!command_parse(&mbm_command, &request, argv, &operands, &status))
        return status;
    bool run = strcmp(operands.items[0], "run") == 0;
    if ((!run && strcmp(operands.items[0], "plan") != 0) || operands.count != 1U + run) {
        error_set(&err, ERROR_USAGE, "%s", mbm_command.missing);
        return command_fail(&err);
    }
    if (make_suite(&suite, &request, run, &err))
        return command_fail(&err);
    request.client.connect.target = run ? operands.items[1] : NULL;
    return run ? run_suite(&suite, &request) : output_deliver(&request.output, suite_plan(&suite));
}

const struct command mbm_command = {
    .name = "mbm",
    .summary = "can the path sustain a rate at a round trip? (RFC 8337)",
    .operands = "plan | run TARGET",
    .description = "RFC 8337's Model-Based Metrics. `plan` prints the model and the tests that "
                   "follow from --rate and --rtt, and sends "
                   "nothing. `run` runs them against `nqtrace serve --mbm`, and exits with 3 if "
                   "one fails and 4 if one is "
                   "inconclusive. -o takes .json and .html.",
    .groups =
        (const struct option_group[]){
            {"Target", target_specs, 0},
            {"Suite", suite_specs, 0},
            {"Output", output_specs, AT(output)},
            CONNECT_OPTION_GROUP(AT(client)),
            {0},
        },
    .least_operands = 1,
    .most_operands = 2,
    .missing = "use `nqtrace mbm plan` or `nqtrace mbm run TARGET` (see --help)",
    .run = mbm_main,
};
