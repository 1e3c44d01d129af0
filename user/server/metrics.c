#include "server/metrics.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/text.h"
#include "net/clock.h"

#define SCRAPE_TIMEOUT_S 5
#define MOST_HEAD_BYTES 2047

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

static int on_target(llhttp_t *parser, const char *at, size_t length)
{
    struct scrape *scrape = parser->data;
    text_append(scrape->target, sizeof(scrape->target), "%.*s", (int)length, at);
    return HPE_OK;
}

/* One request is answered, and any body is left unread. */
static int on_head_end(UNUSED llhttp_t *parser)
{
    return HPE_PAUSED;
}

static bool asks_for_metrics(const struct scrape *scrape)
{
    static const char path[] = "/metrics";
    return scrape->parser.method == HTTP_GET && strcspn(scrape->target, "?") == strlen(path) &&
           strncmp(scrape->target, path, strlen(path)) == 0;
}

/* The answer is smaller than any socket's buffer, so one write sends it all. */
static void answer(const struct scrape *scrape, int fd, bool found)
{
    char page[6144] = "", reply[sizeof(page) + 256];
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
    char bytes[MOST_HEAD_BYTES];
    ssize_t got = what & EV_READ ? recv(fd, bytes, sizeof(bytes) - scrape->received_bytes, 0) : 0;
    if (got <= 0) {
        finish(scrape);
        return;
    }
    scrape->received_bytes += (size_t)got;
    llhttp_errno_t outcome = llhttp_execute(&scrape->parser, bytes, (size_t)got);
    if (outcome != HPE_OK)
        answer(scrape, fd, outcome == HPE_PAUSED && asks_for_metrics(scrape));
    if (outcome != HPE_OK || clock_now_ns() > scrape->deadline_ns)
        finish(scrape);
}

/* When every slot is taken the oldest goes, so that idle connections cannot shut Prometheus out. */
static void on_accept(void *context, int fd, UNUSED const union address *peer)
{
    static const llhttp_settings_t settings = {.on_url = on_target,
                                               .on_headers_complete = on_head_end};
    struct metrics *metrics = context;
    struct scrape *scrape = metrics->scrapes;
    for (struct scrape *other = scrape;
         scrape->event && other < metrics->scrapes + METRICS_MAX_SCRAPES; other++)
        if (!other->event || other->deadline_ns < scrape->deadline_ns)
            scrape = other;
    finish(scrape);
    *scrape = (struct scrape){.metrics = metrics,
                              .deadline_ns = clock_now_ns() + SCRAPE_TIMEOUT_S * NS_PER_S};
    llhttp_init(&scrape->parser, HTTP_REQUEST, &settings);
    scrape->parser.data = scrape;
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
