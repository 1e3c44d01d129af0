#include "server/metrics.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/text.h"
#include "net/clock.h"

#define SCRAPE_TIMEOUT_S 5

/* A row with no name continues the metric above it. */
static const struct {
    const char *name, *help, *labels;
} rows[COUNTERS] = {
    [COUNT_OPEN] = {"connections", "Connections open now.", ""},
    [COUNT_ACCEPTED] = {"connections_accepted_total", "Connections admitted.", ""},
    [COUNT_REFUSED_FULL] = {"connections_refused_total",
                            "Connections closed at once, by the limit reached.",
                            "{limit=\"total\"}"},
    [COUNT_REFUSED_CLIENT_FULL] = {.labels = "{limit=\"client\"}"},
    [COUNT_REFUSED_ABANDONED] = {.labels = "{limit=\"handshakes\"}"},
    [COUNT_EVICTED_FULL] = {"connections_evicted_total",
                            "Connections that gave way to a new one, by the limit reached.",
                            "{limit=\"total\"}"},
    [COUNT_EVICTED_CLIENT_FULL] = {.labels = "{limit=\"client\"}"},
    [COUNT_HANDSHAKE_TIMEOUTS] = {"timeouts_total", "Connections that reached a time limit.",
                                  "{limit=\"handshake\"}"},
    [COUNT_IDLE_TIMEOUTS] = {.labels = "{limit=\"idle\"}"},
    [COUNT_LIFETIME_TIMEOUTS] = {.labels = "{limit=\"lifetime\"}"},
    [COUNT_ACCEPT_PAUSES] = {"accept_pauses_total",
                             "Pauses in accepting, for lack of file descriptors or memory.", ""},
    [COUNT_CONFIG] = {"requests_total", "Requests, by route or by why they were refused.",
                      "{route=\"config\"}"},
    [COUNT_SMALL] = {.labels = "{route=\"small\"}"},
    [COUNT_LARGE] = {.labels = "{route=\"large\"}"},
    [COUNT_UPLOAD] = {.labels = "{route=\"upload\"}"},
    [COUNT_MBM] = {.labels = "{route=\"mbm\"}"},
    [COUNT_TRACE] = {.labels = "{route=\"trace\"}"},
    [COUNT_UNAUTHORIZED] = {.labels = "{route=\"unauthorized\"}"},
    [COUNT_BAD_REQUESTS] = {.labels = "{route=\"invalid\"}"},
    [COUNT_SENT_BYTES] = {"sent_bytes_total", "TCP payload sent.", ""},
    [COUNT_RECEIVED_BYTES] = {"received_bytes_total", "TCP payload received.", ""},
    [COUNT_RELOADS] = {"certificate_reloads_total", "Reloads of the certificate on SIGHUP.",
                       "{outcome=\"ok\"}"},
    [COUNT_FAILED_RELOADS] = {.labels = "{outcome=\"failed\"}"},
};

static void render(const struct metrics *metrics, char *page, size_t size)
{
    const char *name = "";
    for (int i = 0; i < COUNTERS; i++) {
        if (rows[i].name) {
            name = rows[i].name;
            text_append(page, size, "# HELP nqtrace_server_%s %s\n# TYPE nqtrace_server_%s %s\n",
                        name, rows[i].help, name, strstr(name, "_total") ? "counter" : "gauge");
        }
        text_append(page, size, "nqtrace_server_%s%s %" PRId64 "\n", name, rows[i].labels,
                    (int64_t)metrics->counters[i]);
    }
}

/* The answer is smaller than any socket's buffer, so one write sends it all. */
static void answer(const struct scrape *scrape, int fd)
{
    static const char wanted[] = "GET /metrics";
    char page[6144] = "", reply[sizeof(page) + 256];
    bool found = strncmp(scrape->request, wanted, strlen(wanted)) == 0 &&
                 strchr(" ?", scrape->request[strlen(wanted)]);
    if (found)
        render(scrape->metrics, page, sizeof(page));
    else
        TEXT_COPY(page, "not found; try /metrics\n");
    int length = snprintf(reply, sizeof(reply),
                          "HTTP/1.1 %s\r\nContent-Type: text/plain; "
                          "version=0.0.4\r\nContent-Length: %zu\r\nConnection: close\r\n\r\n%s",
                          found ? "200 OK" : "404 Not Found", strlen(page), page);
    send(fd, reply, (size_t)length, MSG_NOSIGNAL);
}

static void finish(struct scrape *scrape)
{
    if (!scrape->event)
        return;
    int fd = event_get_fd(scrape->event);
    event_free(scrape->event);
    scrape->event = NULL;
    close(fd);
}

static void on_readable(int fd, short what, void *context)
{
    struct scrape *scrape = context;
    ssize_t got = what & EV_READ ? recv(fd, scrape->request + scrape->length,
                                        sizeof(scrape->request) - 1 - scrape->length, 0)
                                 : 0;
    scrape->length += (size_t)MAX(got, 0);
    bool complete = strstr(scrape->request, "\r\n\r\n");
    if (complete)
        answer(scrape, fd);
    if (complete || got <= 0 || clock_now_ns() > scrape->deadline_ns)
        finish(scrape);
}

/* When every slot is taken the oldest goes, so that idle connections cannot shut Prometheus out. */
static void on_accept(void *context, int fd, UNUSED const union address *peer)
{
    struct metrics *metrics = context;
    struct scrape *scrape = metrics->scrapes;
    for (struct scrape *other = scrape;
         scrape->event && other < metrics->scrapes + METRICS_MAX_SCRAPES; other++)
        if (!other->event || other->deadline_ns < scrape->deadline_ns)
            scrape = other;
    finish(scrape);
    *scrape = (struct scrape){.metrics = metrics,
                              .deadline_ns = clock_now_ns() + SCRAPE_TIMEOUT_S * NS_PER_S};
    scrape->event = event_new(metrics->loop->base, fd, EV_READ | EV_PERSIST, on_readable, scrape);
    if (scrape->event)
        event_add(scrape->event, &(struct timeval){SCRAPE_TIMEOUT_S, 0});
    else
        close(fd);
}

int metrics_listen(struct metrics *metrics, struct loop *loop, const union address *address,
                   struct error *err)
{
    metrics->loop = loop;
    metrics->listener = (struct listener){.on_accept = on_accept, .context = metrics};
    return listener_open(&metrics->listener, loop, address, false, NULL, err);
}

void metrics_close(struct metrics *metrics)
{
    listener_close(&metrics->listener);
    for (int i = 0; i < METRICS_MAX_SCRAPES; i++)
        finish(&metrics->scrapes[i]);
}
