#include "cli/run.h"

#include <math.h>
#include <string.h>

#include "base/text.h"
#include "cli/events.h"
#include "client/reach/locate.h"
#include "client/run.h"
#include "report/document.h"
#include "report/repeated.h"
#include "report/segments.h"
#include "report/validity/finished.h"
#include "report/views/text/progress.h"

#define AT(field) offsetof(struct run_request, field)
#define MOST_TARGETS 16

static int parse_label(void *field, const char *text, struct error *err)
{
    char printable[RECORD_LABEL_SIZE];
    TEXT_COPY(printable, text);
    text_make_printable(printable);
    *(const char **)field = text;
    if (strcmp(printable, text) != 0)
        return error_set(err, ERROR_USAGE, "it must be one line of UTF-8, of at most %d bytes",
                         RECORD_LABEL_SIZE - 1);
    return 0;
}

const struct option_spec run_output_specs[] = {
    {"label", 0, OPTION_CUSTOM, AT(client.label), "TEXT",
     .help = "name the test in every view; a trend keeps labels apart", .parse = parse_label},
    {"events", 0, OPTION_FLAG, AT(events), NULL,
     .help = "print JSON Lines as things happen: intervals, probes, socket samples, the result"},
    {"min-rpm", 0, OPTION_NUMBER, AT(min_rpm), "N",
     .help = "exit with status 3 unless the test finishes with an RPM of at least N", .least = 0,
     .most = 1e9},
    {"repeat", 0, OPTION_INT, AT(repeat), "N",
     .help = "run N whole tests, and give the median RPM with its interval", .least = 1,
     .most = 100},
    {0},
};

int run_check(const struct run_request *request, struct error *err)
{
    if (events_check(request->events, request->output.format == FORMAT_JSON, err))
        return -1;
    if (request->events && request->output.format != FORMAT_TEXT)
        return error_set(err, ERROR_USAGE, "--format and --events both need standard output");
    if (request->targets.count > 1 && (request->events || request->client.connect.connect_to))
        return error_set(err, ERROR_USAGE, "%s takes only one target",
                         request->events ? "--events" : "--connect-to");
    if (request->repeat && (request->events || request->targets.count > 1))
        return error_set(err, ERROR_USAGE, "--repeat cannot be used with %s",
                         request->events ? "--events" : "several targets");
    enum kind kind = request->repeat              ? KIND_REPEATED
                     : request->targets.count > 1 ? KIND_SEGMENTS
                                                  : KIND_RESULT;
    return client_options_check(&request->client, err) ?: output_check(&request->output, kind, err);
}

/* `unloaded` is why the RPM cannot be taken at its word, or NULL; `reason`, why it is NaN. */
static int hold_to_threshold(const struct run_request *request, double rpm, const char *unloaded,
                             const char *reason)
{
    if (request->min_rpm <= 0 || (!unloaded && round(rpm) >= request->min_rpm))
        return EXIT_DONE;
    if (round(rpm) < request->min_rpm)
        fprintf(stderr, "nqtrace: %.0f RPM is below --min-rpm %g\n", round(rpm), request->min_rpm);
    else if (unloaded)
        fprintf(stderr, "nqtrace: the test cannot pass --min-rpm: %s\n", unloaded);
    else
        fprintf(stderr, "nqtrace: there is no RPM to hold to --min-rpm: %s\n", reason);
    return EXIT_BELOW_THRESHOLD;
}

static int check_threshold(const struct run_request *request, const json_t *result)
{
    const json_t *phase;
    FOR_EACH_ITEM (phase, value_at(result, "phases"))
        if (hold_to_threshold(request, number_at(phase, "rpm"), result_why_unloaded(result),
                              text_at(phase, "rpm_reason")))
            return EXIT_BELOW_THRESHOLD;
    return EXIT_DONE;
}

static int check_median(const struct run_request *request, const json_t *repeated)
{
    const json_t *runs = value_at(repeated, "runs"), *run;
    const char *unloaded = json_array_size(runs) < (size_t)request->repeat
                               ? "--max-bytes stopped it before its last run"
                               : NULL;
    FOR_EACH_ITEM (run, runs)
        unloaded = unloaded ?: result_why_unloaded(run);
    for (int d = 0; d < DIRECTIONS; d++)
        if (hold_to_threshold(request,
                              number_at(repeated_rpm(repeated, direction_names[d]), "median"),
                              unloaded, "no run had one"))
            return EXIT_BELOW_THRESHOLD;
    return EXIT_DONE;
}

/* `events` may be NULL. Returns an exit status. */
static int deliver(const struct run_request *request, const struct run_record *run, json_t *result,
                   struct events *events)
{
    struct output output = request->output;
    struct error err;
    int status = EXIT_DONE;
    /* With nothing measured, the error line is all that there is to read. */
    output.silent = events || (output.format == FORMAT_TEXT && !run->phase_count);
    if (run->error.kind != ERROR_USAGE)
        status = output_deliver(&output, json_incref(result));
    if (events && events_finish(events, result, &err))
        status = command_fail(&err);
    return status;
}

bool run_leaves_traffic(const json_t *result, uint64_t max_bytes, uint64_t *spent_bytes)
{
    if (!max_bytes)
        return true;
    *spent_bytes += (uint64_t)json_integer_value(value_at(result, "traffic_bytes"));
    return *spent_bytes < max_bytes && !result_was_capped(result);
}

json_t *run_in_series(const struct client_options *options, struct demo_names demo,
                      struct loop *loop, const char *prefix, struct error *outcome)
{
    struct progress progress;
    struct run_record run;
    progress_start(&progress);
    snprintf(progress.prefix, sizeof(progress.prefix), "%s", prefix);
    client_run(options, loop, &progress.observer, &run);
    progress_clear(&progress);
    run.demo = demo;
    /* One that was disturbed before its load is left out, like one that was disturbed in it. */
    *outcome = record_was_disturbed(&run) && run.error.kind == ERROR_SYSTEM ? (struct error){0}
                                                                            : run.error;
    json_t *document = document_make(&run);
    record_free(&run);
    return document;
}

/*
 * A run that fails ends the series. It begins with requests that pass behind the last one's load.
 */
static int run_repeatedly(const struct run_request *request)
{
    struct error outcome = {0};
    struct loop *loop = command_loop(&outcome);
    if (!loop)
        return command_fail(&outcome);
    json_t *runs = json_array();
    struct output output = request->output;
    struct client_options options = request->client;
    bool measured = false, affordable = true;
    for (int i = 0; i < request->repeat && !outcome.kind && affordable; i++) {
        char prefix[32];
        snprintf(prefix, sizeof(prefix), "%d/%d ", i + 1, request->repeat);
        json_t *run = run_in_series(&options, request->demo, loop, prefix, &outcome);
        affordable = run_leaves_traffic(run, options.settings.max_bytes, &options.reserved_bytes);
        measured |= json_array_size(value_at(run, "phases")) > 0;
        if (json_array_append_new(runs, run)) /* the runs before it are kept */
            error_no_memory(&outcome);
    }
    if (!outcome.kind && !measured)
        error_set(&outcome, ERROR_SYSTEM, "%s", text_at(json_array_get(runs, 0), "error.message"));
    if (outcome.kind == ERROR_USAGE && measured) /* the options suited the runs before it */
        outcome.kind = ERROR_CONNECT;
    json_t *document =
        repeated_make(runs, request->repeat,
                      request->client.settings.direction == DIRECTION_SEQUENTIAL, &outcome);
    output.silent = output.format == FORMAT_TEXT && !measured;
    int delivery =
        outcome.kind == ERROR_USAGE ? EXIT_DONE : output_deliver(&output, json_incref(document));
    int status = command_finish(loop, &outcome) ?: delivery ?: check_median(request, document);
    json_decref(document);
    return status;
}

int run_execute(const struct run_request *request)
{
    if (request->repeat)
        return run_repeatedly(request);
    struct error err;
    struct progress progress;
    struct run_record run;
    struct loop *loop = command_loop(&err);
    struct events *events = loop && request->events ? events_start(&err) : NULL;
    if (!loop || (request->events && !events)) {
        loop_destroy(loop);
        return command_fail(&err);
    }
    struct event *hangup = events && !request->output.path_count ? events_watch_hangup(loop) : NULL;
    progress_start(&progress);
    client_run(&request->client, loop, events ? events_observer(events) : &progress.observer, &run);
    progress_clear(&progress);
    run.demo = request->demo;

    json_t *result = run.error.kind == ERROR_USAGE ? NULL : document_make(&run);
    int delivery = deliver(request, &run, result, events);
    loop_unwatch(hangup);
    int status = command_finish(loop, &run.error) ?: delivery ?: check_threshold(request, result);
    json_decref(result);
    record_free(&run);
    return status;
}

/* Each target gets an equal part of what is left, so that a near, fast one cannot take it all. */
static void share_traffic(struct client_options *options, uint64_t spent_bytes, size_t targets_left)
{
    uint64_t max_bytes = options->settings.max_bytes;
    uint64_t part_bytes = (max_bytes - MIN(spent_bytes, max_bytes)) / targets_left;
    options->reserved_bytes = max_bytes ? max_bytes - MAX(part_bytes, 1) : 0;
}

/* A server that fails does not keep the next from being tested; a signal or a mistake does. */
static int run_several(struct run_request *request)
{
    struct error outcome = {0};
    struct progress progress;
    struct loop *loop = command_loop(&outcome);
    if (!loop)
        return command_fail(&outcome);
    json_t *results = json_array();
    int threshold = EXIT_DONE, delivery = EXIT_DONE;
    uint64_t spent_bytes = 0;
    progress_start(&progress);
    for (size_t i = 0; i < request->targets.count && outcome.kind != ERROR_USAGE && !loop->signal;
         i++) {
        struct run_record run;
        request->client.connect.target = request->targets.items[i];
        snprintf(progress.prefix, sizeof(progress.prefix), "%zu/%zu ", i + 1,
                 request->targets.count);
        share_traffic(&request->client, spent_bytes, request->targets.count - i);
        client_run(&request->client, loop, &progress.observer, &run);
        progress_clear(&progress);
        spent_bytes += run.traffic_bytes;
        if (run.error.kind == ERROR_USAGE && i) /* the options suited the targets before it */
            run.error.kind = ERROR_CONNECT;
        json_t *result = document_make(&run);
        if (run.error.kind)
            outcome = run.error;
        else
            threshold = check_threshold(request, result) ?: threshold;
        if (json_array_append_new(results, result))
            error_no_memory(&outcome);
        record_free(&run);
    }
    loop_check_signal(loop, &outcome);
    if (outcome.kind == ERROR_USAGE)
        json_decref(results);
    else
        delivery = output_deliver(&request->output, segments_make(results, &outcome));
    return command_finish(loop, &outcome) ?: delivery ?: threshold;
}

static int run_main(char **argv)
{
    struct run_request request = {.client = client_default_options};
    struct error err;
    int status;
    request.client.hops = 1;
    if (!command_parse(&run_command, &request, argv, &request.targets, &status))
        return status;
    request.client.connect.target = request.targets.items[0];
    request.client.settings.series_runs = MAX(request.targets.count, (size_t)request.repeat);
    if (run_check(&request, &err))
        return command_fail(&err);
    /* A malformed last target is found now, and not after the others have been tested. */
    for (size_t i = 0; i < request.targets.count; i++)
        if (locate_check_target(request.targets.items[i], &err))
            return command_fail(&err);
    return request.targets.count > 1 ? run_several(&request) : run_execute(&request);
}

const struct command run_command = {
    .name = "run",
    .summary = "test the path to a server (the default command)",
    .operands = "TARGET...",
    .description = "Loads the path to a responsiveness server, scores it in round trips per "
                   "minute, and says where the delay is. "
                   "TARGET is host, host:port, [v6]:port, the URL of a config, a config file, or a "
                   "name from `discover`. Several targets, nearest first, "
                   "are tested in turn, to show in which segment the delay appears. As root it "
                   "traces with eBPF.",
    .examples =
        (const char *const[][2]){
            {"HOST", "test the path to a server"},
            {"-k HOST:4043", "the same, to a plain `nqtrace serve`"},
            {"-s -v HOST", "each direction apart, with the breakdown"},
            {"-o a.json -o a.html HOST", "save the result, and a page to share"},
            {"--repeat 5 HOST", "the median of five tests, with its interval"},
            {0},
        },
    .groups =
        (const struct option_group[]){
            RUN_OUTPUT_GROUPS(0),
            CONNECT_OPTION_GROUP(AT(client)),
            WHERE_OPTION_GROUP(AT(client)),
            CLIENT_OPTION_GROUPS(AT(client)),
            {0},
        },
    .least_operands = 1,
    .most_operands = MOST_TARGETS,
    .missing = "no target given: name a server, or try `nqtrace demo` (see --help)",
    .run = run_main,
};
