#include <poll.h>
#include <unistd.h>

#include "cli/command.h"
#include "cli/events.h"
#include "cli/output.h"
#include "report/views/watch/live.h"
#include "report/watch.h"
#include "watch/watch.h"

#define YEAR_S 31536000

struct watch_request {
    struct output output; /* first, for the groups that it shares */
    struct watch_options options;
    bool events;
    int by_socket;
};

/* Where the intervals go. */
struct audience {
    struct events *events; /* or NULL */
    bool live, by_socket, quiet;
    struct event *keyboard; /* or NULL */
    json_t *interval;       /* the last */
};

static void on_start(void *context)
{
    const struct audience *audience = context;
    if (!audience->quiet)
        fputs("Watching. Ctrl-C ends it, with a summary.\n", stderr);
}

static void on_interval(void *context, const struct watch_interval *interval)
{
    struct audience *audience = context;
    json_decref(audience->interval);
    audience->interval = watch_document_interval(interval);
    if (audience->events)
        events_put(audience->events, "interval", json_incref(audience->interval));
    if (audience->live)
        live_draw(audience->interval, audience->by_socket);
}

static void on_closed(void *context, const struct watched_socket *socket)
{
    const struct audience *audience = context;
    events_put(audience->events, "closed", watch_document_socket(socket));
}

/* A line is read, not a key, so that the terminal keeps its modes even if we are killed. */
static void on_line(int fd, UNUSED short what, void *context)
{
    struct audience *audience = context;
    char line[256];
    if (tcgetpgrp(fd) != getpgrp() || read(fd, line, sizeof(line)) <= 0) {
        event_del(audience->keyboard);
        return;
    }
    audience->by_socket = !audience->by_socket;
    if (audience->interval)
        live_draw(audience->interval, audience->by_socket);
}

static bool reader_has_gone(void)
{
    struct pollfd out = {.fd = STDOUT_FILENO};
    return poll(&out, 1, 0) > 0 && out.revents & (POLLERR | POLLHUP);
}

/* Returns an exit status. */
static int deliver(const struct watch_request *request, const struct watch_record *record,
                   struct events *events)
{
    struct output output = request->output;
    struct error err;
    json_t *result = record->started ? watch_document(record) : NULL;
    /* The command's own output stays clean for a pipe. */
    bool aside = request->options.command && output.format == FORMAT_TEXT && !events;
    output.silent = events || aside || reader_has_gone();
    int status = record->started ? output_deliver(&output, json_incref(result)) : EXIT_DONE;
    if (aside && result)
        view_write(result, FORMAT_TEXT, output.verbose, stderr);
    if (events && events_finish(events, result, &err))
        status = command_fail(&err);
    json_decref(result);
    return status;
}

static int execute(const struct watch_request *request)
{
    struct error err;
    struct watch_record record;
    struct loop *loop = command_loop(&err);
    struct audience audience = {
        .events = loop && request->events ? events_start(&err) : NULL,
        .live = !request->options.command && !request->events && live_is_possible(),
        .by_socket = request->by_socket,
        .quiet = request->options.command,
    };
    if (!loop || (request->events && !audience.events)) {
        loop_destroy(loop);
        return command_fail(&err);
    }
    if (audience.live && isatty(STDIN_FILENO) &&
        (audience.keyboard =
             event_new(loop->base, STDIN_FILENO, EV_READ | EV_PERSIST, on_line, &audience)))
        event_add(audience.keyboard, NULL);
    struct watch_observer observer = {on_start,
                                      audience.live || audience.events ? on_interval : NULL,
                                      audience.events ? on_closed : NULL, &audience};
    /* A command is not ours to end: it shares the pipe, and gets its own SIGPIPE if it writes. */
    struct event *hangup =
        request->output.path_count || request->options.command ? NULL : events_watch_hangup(loop);
    watch_run(&request->options, loop, &observer, &record);
    loop_unwatch(hangup);
    if (audience.live && audience.interval)
        live_clear();
    timer_free(audience.keyboard);
    json_decref(audience.interval);

    int delivery = deliver(request, &record, audience.events),
        status = command_finish(loop, &record.error);
    watch_totals_free(&record.totals);
    return (record.started || record.command_failed ? record.command_status : 0) ?: status ?: delivery;
}

static int check(const struct watch_request *request, struct error *err)
{
    const struct watch_options *options = &request->options;
    if (options->command && !options->command[0])
        return error_set(err, ERROR_USAGE, "no command follows --");
    if (options->command && (options->pids.count || options->cgroup))
        return error_set(err, ERROR_USAGE,
                         "%s cannot be used with a command, whose own processes are watched",
                         options->cgroup ? "--cgroup" : "--pid");
    return events_check(request->events, request->output.format == FORMAT_JSON, err)
               ?: output_check(&request->output, KIND_WATCH, err);
}

static int watch_main(char **argv)
{
    struct watch_request request = {.options = {.most_followed = 16384, .most_listed = 1000}};
    struct operands operands;
    struct error err;
    int status;
    for (char **word = argv; *word && !request.options.command; word++) {
        if (strcmp(*word, "--") != 0)
            continue;
        *word = NULL;
        request.options.command = word + 1;
    }
    if (!command_parse(&watch_command, &request, argv, &operands, &status))
        return status;
    return check(&request, &err) ? command_fail(&err) : execute(&request);
}

static int parse_choices(struct watch_choices *choices, const char *text, double most,
                         struct error *err)
{
    struct option_spec number = {.type = OPTION_INT, .least = 1, .most = most};
    struct option_list list = {0};
    if (option_parse_value(&(struct option_spec){.type = OPTION_LIST}, &list, text, err))
        return -1;
    if (choices->count + list.count > WATCH_CHOICES)
        return error_set(err, ERROR_USAGE, "more than %d items", WATCH_CHOICES);
    for (size_t i = 0; i < list.count; i++)
        if (option_parse_value(&number, &choices->items[choices->count++], list.items[i], err))
            return -1;
    return 0;
}

static int parse_pids(void *field, const char *text, struct error *err)
{
    return parse_choices(field, text, 4 << 20, err);
}

static int parse_ports(void *field, const char *text, struct error *err)
{
    return parse_choices(field, text, UINT16_MAX, err);
}

#define AT(field) offsetof(struct watch_request, field)

static const struct option_spec filter_specs[] = {
    {"pid", 'p', OPTION_CUSTOM, AT(options.pids), "N,...",
     .help = "those of these processes and their children, in any network namespace",
     .parse = parse_pids},
    {"port", 0, OPTION_CUSTOM, AT(options.ports), "N,...",
     .help = "those with one of these ports at either end", .parse = parse_ports},
    {"cgroup", 0, OPTION_TEXT, AT(options.cgroup), "PATH",
     .help = "those of the processes in or under this cgroup, such as system.slice/nginx.service"},
    {0},
};

static const struct option_spec limit_specs[] = {
    {"duration", 0, OPTION_TIME, AT(options.duration_ns), "T",
     .help = "end after T (at Ctrl-C, or when the processes have ended)", .least = 0.1,
     .most = YEAR_S},
    {"max-sockets", 0, OPTION_INT, AT(options.most_followed), "N",
     .help = "follow this many at once, at 4 KiB each, and count the rest (16384)", .least = 1,
     .most = 1000000},
    {"keep", 0, OPTION_INT, AT(options.most_listed), "N",
     .help = "list the worst N sockets; the rest count in their processes (1000)", .least = 1,
     .most = 50000},
    {0},
};

static const struct option_spec view_specs[] = {
    {"verbose", 'v', OPTION_FLAG, AT(output.verbose), NULL,
     .help = "add every socket and finding, percentiles, and what the send buffer waits for"},
    {"by", 0, OPTION_CHOICE, AT(by_socket), "process|socket",
     .help = "the rows of the live table (process); Enter changes them",
     .choices = (const char *const[]){"process", "socket", NULL}},
    {"events", 0, OPTION_FLAG, AT(events), NULL,
     .help = "print JSON Lines as things happen: each second, sockets that close, the result"},
    {0},
};

const struct command watch_command = {
    .name = "watch",
    .summary = "show where other programs' TCP data waits",
    .operands = "[-- COMMAND...]",
    .description =
        "Shows how long the bytes of any TCP socket wait in the send buffer, the qdisc, the "
        "network, loss recovery and the receive buffer. With no filter it takes every socket of "
        "this network namespace. With a COMMAND it runs that, watches it and its children, puts "
        "the summary on standard error, and returns its exit status. It needs root, sends "
        "nothing, and reads no payload.",
    .groups = (const struct option_group[]){{"Which sockets", filter_specs, 0},
                                            {"Limits", limit_specs, 0},
                                            {"Output", view_specs, 0},
                                            {NULL, output_specs, 0},
                                            {0}},
    .run = watch_main,
};
