#include "cli/events.h"

#include <errno.h>
#include <signal.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "base/packed.h"
#include "report/document.h"

struct events {
    struct observer observer;
    struct loop *writer;
    atomic_size_t backlog_bytes;
    json_int_t dropped;
    int failure; /* errno, on the writer's thread */
};

static void write_line(void *context, const void *line)
{
    struct events *events = context;
    if (!events->failure && (puts(line) == EOF || fflush(stdout)))
        events->failure = errno;
    events->backlog_bytes -= strlen(line);
}

static bool queue(struct events *events, json_t *event)
{
    char *line = packed_dumps(event);
    size_t length = line ? strlen(line) : 0;
    json_decref(event);
    events->backlog_bytes += length;
    bool queued = line && loop_post(events->writer, write_line, events, line, length + 1);
    free(line);
    return queued;
}

static void own_up_to_drops(struct events *events)
{
    if (events->dropped &&
        queue(events, json_pack("{s:s, s:I}", "event", "dropped", "count", events->dropped)))
        events->dropped = 0;
}

void events_put(struct events *events, const char *name, json_t *fields)
{
    if (events->backlog_bytes > EVENTS_MAX_BACKLOG) {
        json_decref(fields);
        events->dropped++;
        return;
    }
    own_up_to_drops(events);
    json_t *event = json_pack("{s:s}", "event", name);
    json_object_update_new(event, fields);
    events->dropped += !queue(events, event);
}

/* Takes over `fields`. */
static void emit(struct events *events, const char *name, const struct run_record *run,
                 json_t *fields)
{
    json_t *event = json_pack(
        "{s:s}", "phase", direction_names[run->phases[run->phase_count - 1].algorithm.direction]);
    json_object_update_new(event, fields);
    events_put(events, name, event);
}

static void on_interval(void *events, const struct run_record *run)
{
    const struct phase_record *phase = &run->phases[run->phase_count - 1];
    emit(events, "interval", run,
         document_interval(run, phase, phase->algorithm.intervals.len - 1));
}

static void on_probe(void *events, const struct run_record *run, const struct probe *probe)
{
    emit(events, "probe", run, document_probe(run, probe));
}

static json_t *of_socket(json_t *sample, const struct socket_record *socket)
{
    sample = value_with(sample, "socket", json_integer(socket->facts.id));
    return value_with(sample, "direction", json_string(direction_names[socket->facts.direction]));
}

static void on_sample(void *events, const struct run_record *run,
                      const struct socket_record *socket)
{
    const struct socket_sample *last = &socket->samples.items[socket->samples.len - 1];
    emit(events, "sample", run, of_socket(document_sample(run, last), socket));
}

static void on_server_sample(void *events, const struct run_record *run,
                             const struct socket_record *socket)
{
    const struct server_sample *last =
        &socket->server_samples.items[socket->server_samples.len - 1];
    emit(events, "server_sample", run, of_socket(document_server_sample(run, last), socket));
}

int events_check(bool events, bool json, struct error *err)
{
    return events && json
               ? error_set(
                     err, ERROR_USAGE,
                     "--json and --events both need standard output; the last event is the result")
               : 0;
}

struct events *events_start(struct error *err)
{
    struct events *events = calloc(1, sizeof(*events));
    if (!events) {
        error_no_memory(err);
        return NULL;
    }
    events->observer = (struct observer){.on_interval = on_interval,
                                         .on_probe = on_probe,
                                         .on_sample = on_sample,
                                         .on_server_sample = on_server_sample,
                                         .context = events};
    events->writer = loop_create(LOOP_COARSE, err);
    if (events->writer && loop_start(events->writer, "nqtrace-events", err) == 0)
        return events;
    loop_destroy(events->writer);
    free(events);
    return NULL;
}

static void on_hangup(UNUSED int fd, UNUSED short what, void *context)
{
    struct loop *loop = context;
    loop->signal = loop->signal ?: SIGPIPE;
    if (loop->on_signal)
        loop->on_signal(loop->signal_context, loop->signal);
}

/* libevent cannot wait for a hang-up alone. epoll refuses a file, which has no reader to lose. */
struct event *events_watch_hangup(struct loop *loop)
{
    struct event *hangup = NULL;
    int fd = epoll_create1(EPOLL_CLOEXEC);
    if (fd < 0)
        return NULL;
    if (epoll_ctl(fd, EPOLL_CTL_ADD, STDOUT_FILENO, &(struct epoll_event){0}) == 0 &&
        (hangup = event_new(loop->base, fd, EV_READ, on_hangup, loop)))
        event_add(hangup, NULL);
    else
        close(fd);
    return hangup;
}

const struct observer *events_observer(const struct events *events)
{
    return &events->observer;
}

static void stop(void *writer, UNUSED const void *body)
{
    loop_stop(writer);
}

int events_finish(struct events *events, json_t *result, struct error *err)
{
    own_up_to_drops(events);
    bool queued =
        !result || queue(events, json_pack("{s:s, s:O}", "event", "result", "result", result));
    loop_post(events->writer, stop, events->writer, NULL, 0);
    loop_join(events->writer);
    loop_destroy(events->writer);
    int failure = !queued ? ENOMEM : events->failure == EPIPE ? 0 : events->failure;
    free(events);
    clearerr(stdout);
    return failure ? error_set(err, ERROR_FILE, "cannot write to standard output: %s",
                               strerror(failure))
                   : 0;
}
