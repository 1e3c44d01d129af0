#include "server/routes.h"

#include <inttypes.h>
#include <string.h>

#include "base/text.h"
#include "mbm/order.h"
#include "net/clock.h"
#include "rpm/config.h"
#include "rpm/peer_clock.h"
#include "rpm/served.h"

/* A pebibyte: a day at 100 Gb/s, and still exact in a client that counts in doubles. */
#define LARGE_BYTES (UINT64_C(1) << 50)
#define OCTET_STREAM "application/octet-stream"

enum method {
    METHOD_OTHER,
    METHOD_GET,
    METHOD_HEAD,
    METHOD_POST
};

struct request;

struct endpoint {
    const char *path;
    bool takes_get, takes_post;
    enum counter counter;
    void (*answer)(struct request *request);
};

struct request {
    struct http_stream stream;
    struct site *site;
    struct visit *visit;
    enum method method;
    const struct endpoint *route;
    char authority[URL_AUTHORITY_SIZE + 32];
    char *document; /* a body: the order received, and then the answer made */
    uint64_t end;   /* its offset in the TCP stream */
    struct followed followed;
    struct tuning tuning;
    uint64_t test; /* that it names, or LOADS_UNNAMED */
    bool shared;   /* the answer is to say so */
    bool authorized, counted, answered, wants_clock, wants_trace, bad_tuning, sends_stats, loads;
};

static const struct http_stream_ops followed_ops;

static struct request *request_of(struct http_stream *stream)
{
    return CONTAINER_OF(stream, struct request, stream);
}

/*
 * No kernel answers for a QUIC server that is not running, so only this tells its wait from the
 * path's. "" unless the request is of an nqtrace client, over QUIC.
 */
static struct served_text report_unread(const struct request *request)
{
    const struct http_conn *conn = request->stream.conn;
    const struct wire_read *read = &conn->wire.last_read;
    struct served served = served_nothing();
    if (request->test != LOADS_UNNAMED && !http_uses_kernel_tcp(conn) && read->stamp_ns)
        served.ms[SERVED_READ] = ns_to_ms(MAX(clock_now_ns() - read->stamp_ns, 0));
    return served_format_timing(&served);
}

/* `body` is NULL for filler. `extra` may be NULL. */
static void respond(struct request *request, const char *status, const char *type, const char *body,
                    uint64_t length, const struct http_field *extra)
{
    char length_text[24];
    snprintf(length_text, sizeof(length_text), "%" PRIu64, length);
    struct tuning_text granted = tuning_format(&request->tuning);
    struct lowat lowat = allowance_lowat(&request->site->allowance, request->tuning.lowat);
    struct unit_text limit = lowat_format(lowat);
    size_t count = 3;
    struct http_field headers[8] = {http_field(":status", status), http_field("content-type", type),
                                    http_field("content-length", length_text)};
    if (extra)
        headers[count++] = *extra;
    if (*granted.text && *status == '2')
        headers[count++] = http_field(TUNING_HEADER, granted.text);
    if (lowat.mode != request->tuning.lowat.mode && *status == '2')
        headers[count++] = http_field(TUNING_LIMIT_HEADER, limit.text);
    if (request->shared)
        headers[count++] = http_field(SHARING_HEADER, "?1");
    struct served_text unread = report_unread(request);
    if (*unread.text) {
        headers[count] = http_field(SERVED_TIMING_HEADER, unread.text);
        headers[count++].unique = true; /* no value comes twice */
    }
    request->answered = true;
    request->stream.body = body;
    request->stream.body_left = request->method == METHOD_HEAD ? 0 : length;
    http_respond(&request->stream, headers, count);
}

static void refuse(struct request *request, const char *status, const char *why,
                   const struct http_field *extra)
{
    respond(request, status, "text/plain", why, strlen(why), extra);
}

static void respond_with_document(struct request *request, const char *status, const char *type,
                                  const struct http_field *extra)
{
    if (request->document)
        respond(request, status, type, request->document, strlen(request->document), extra);
    else
        refuse(request, "503", "out of memory\n", NULL);
}

/* The name by which the client reached us, rebuilt from its parts so that it is only a host. */
static bool find_authority(const struct request *request, char *out, size_t size)
{
    const struct url *public_name = &request->site->public_name;
    struct url reached;
    struct error err;
    if (url_parse_host(&reached, request->authority, &err))
        reached = (struct url){0};
    const char *host = *public_name->host ? public_name->host : reached.host;
    uint16_t port = public_name->port ?: request->site->public_scheme ? 0 : reached.port;
    snprintf(out, size, strchr(host, ':') ? "[%s]" : "%s", host);
    if (port)
        text_append(out, size, ":%u", port);
    return *host;
}

static void answer_config(struct request *request)
{
    const struct site *site = request->site;
    char authority[URL_AUTHORITY_SIZE];
    if (!find_authority(request, authority, sizeof(authority))) {
        refuse(request, "400", "the request names no valid host\n", NULL);
        return;
    }
    if (request->method == METHOD_HEAD)
        http_debit(request->stream.conn, COST_OF_DOCUMENT);
    request->document = config_format(site->public_tls, authority,
                                      *site->test_endpoint.host ? site->test_endpoint.host : NULL);
    /* For a client that finds HTTP/3 as a browser does. */
    const char *port = strrchr(authority, ':');
    char offer[24];
    snprintf(offer, sizeof(offer), "h3=\"%.6s\"", port && !strchr(port, ']') ? port : ":443");
    struct http_field alternative = http_field("alt-svc", offer);
    respond_with_document(request, "200", "application/json",
                          site->options->http3 ? &alternative : NULL);
}

static void answer_mbm(struct request *request)
{
    struct site *site = request->site;
    struct error err = {0};
    if (!site->options->mbm) {
        refuse(request, "404", "this server runs without --mbm\n", NULL);
        return;
    }
    char *order = request->document;
    if (request->method != METHOD_POST)
        request->document = service_status(request->visit->job);
    else
        request->document =
            service_begin(&site->mbm, &request->visit->job, request->stream.conn->wire.fd, order,
                          MIN(request->stream.body_received, ORDER_MAX_BYTES), &err);
    free(order);
    if (err.kind)
        request->document = strdup(err.message);
    respond_with_document(request,
                          !err.kind                 ? "200"
                          : err.kind == ERROR_USAGE ? "400"
                                                    : "503",
                          err.kind ? "text/plain" : "application/json", NULL);
}

static bool follow(struct request *request, bool upload)
{
    return request->wants_trace && request->method != METHOD_HEAD &&
           http_can_report(request->stream.conn) &&
           probe_reporter_start(&request->visit->reporter, request->site->tracer,
                                request->stream.conn, upload);
}

static void answer_small(struct request *request)
{
    char now_us[24] = "";
    if (follow(request, false) && probe_reporter_take(&request->visit->reporter, &request->followed,
                                                      &request->stream, request->end)) {
        request->stream.ops = &followed_ops;
        request->stream.stays_open = true;
    }
    if (request->wants_clock)
        snprintf(now_us, sizeof(now_us), "%" PRId64,
                 clock_now_ns() / NS_PER_US + request->site->clock_offset_us);
    struct http_field clock = http_field(PEER_CLOCK_HEADER, now_us);
    clock.unique = true; /* no value comes twice */
    request->shared = request->test != LOADS_UNNAMED &&
                      (request->site->mbm.loading ||
                       loads_has_other(&request->site->loads, request->test, clock_now_ns()));
    respond(request, "200", OCTET_STREAM, "x", 1, request->wants_clock ? &clock : NULL);
}

static void answer_large(struct request *request)
{
    struct http_field no_store = http_field("cache-control", "no-store");
    respond(request, "200", OCTET_STREAM, NULL, LARGE_BYTES, &no_store);
}

static void answer_upload(struct request *request)
{
    respond(request, "200", OCTET_STREAM, NULL, 0, NULL);
}

static void answer_trace(struct request *request)
{
    if (!http_can_report(request->stream.conn)) {
        refuse(request, "404", "reports need HTTP/2\n", NULL);
    } else if (!request->site->tracer) {
        refuse(request, "404", "this server runs without tracing\n", NULL);
    } else if (request->method == METHOD_HEAD) {
        respond(request, "200", "text/plain", "", 0, NULL);
    } else if (request->visit->stats_sender) {
        refuse(request, "409", "this connection is already being told of\n", NULL);
    } else if (!(request->visit->stats_sender = stats_sender_start(&request->stream))) {
        refuse(request, "503", "out of memory\n", NULL);
    } else {
        char end[32];
        snprintf(end, sizeof(end), "end=%" PRIu64, request->end);
        const struct http_field headers[] = {
            http_field(":status", "200"), http_field("content-type", "text/plain"),
            http_field("cache-control", "no-store"), http_field(SERVED_HEADER, end)};
        request->sends_stats = request->answered = true;
        http_respond(&request->stream, headers, ARRAY_LEN(headers));
    }
}

static const struct endpoint *find_route(const char *path)
{
    static const struct endpoint routes[] = {
        {"/small", true, false, COUNT_SMALL, answer_small},
        {"/large", true, false, COUNT_LARGE, answer_large},
        {"/upload", false, true, COUNT_UPLOAD, answer_upload},
        {URL_WELL_KNOWN, true, false, COUNT_CONFIG, answer_config},
        {"/config", true, false, COUNT_CONFIG, answer_config},
        {ORDER_PATH, true, true, COUNT_MBM, answer_mbm},
        {SERVED_PATH, true, false, COUNT_TRACE, answer_trace},
    };
    size_t length = strcspn(path, "?");
    for (size_t i = 0; i < ARRAY_LEN(routes); i++)
        if (strlen(routes[i].path) == length && strncmp(path, routes[i].path, length) == 0)
            return &routes[i];
    return NULL;
}

static enum method method_of(const char *name)
{
    if (strcmp(name, "POST") == 0 || strcmp(name, "PUT") == 0)
        return METHOD_POST;
    return strcmp(name, "GET") == 0    ? METHOD_GET
           : strcmp(name, "HEAD") == 0 ? METHOD_HEAD
                                       : METHOD_OTHER;
}

static void on_header(struct http_stream *stream, const char *name, const char *value)
{
    struct request *request = request_of(stream);
    if (strcmp(name, ":method") == 0)
        request->method = method_of(value);
    else if (strcmp(name, ":path") == 0)
        request->route = find_route(value);
    else if (strcmp(name, ":authority") == 0 || (strcmp(name, "host") == 0 && !*request->authority))
        TEXT_COPY(request->authority, value);
    else if (strcmp(name, "authorization") == 0 && !request->authorized)
        request->authorized = site_accepts(request->site, value);
    else if (strcmp(name, PEER_CLOCK_HEADER) == 0)
        request->wants_clock = true;
    else if (strcmp(name, SERVED_HEADER) == 0)
        request->wants_trace = true;
    else if (strcmp(name, SHARING_TEST_HEADER) == 0)
        request->test = strtoull(value, NULL, 16);
    else if (strcmp(name, TUNING_HEADER) == 0 && !request->counted)
        request->bad_tuning |= !tuning_parse(&request->tuning, value);
}

/* False if it has refused the request. */
static bool tune(struct request *request)
{
    struct error err;
    const char *status = "400";
    if (request->bad_tuning)
        error_set(&err, ERROR_HTTP, TUNING_HEADER " takes lowat=auto, off or BYTES, and cc=NAME");
    else if (!tuning_is_wanted(&request->tuning))
        return true;
    else if (!http_can_report(request->stream.conn))
        error_set(&err, ERROR_HTTP, "tuning needs HTTP/2");
    else
        status = allowance_grant(&request->site->allowance, &request->visit->tuning_bytes,
                                 request->stream.conn, &request->tuning, &err);
    if (!status)
        return true;
    struct http_field why = http_field(TUNING_REFUSAL_HEADER, err.message);
    refuse(request, status, "the tuning is refused: see " TUNING_REFUSAL_HEADER "\n", &why);
    return false;
}

static void begin_load(struct request *request, bool upload)
{
    /* Before the probes that will come amid this load. */
    follow(request, upload);
    if (request->method == METHOD_HEAD)
        return;
    request->loads = true;
    request->visit->load.streams++;
    request->visit->load.test = request->test;
}

static void on_headers_end(struct http_stream *stream)
{
    struct request *request = request_of(stream);
    const struct endpoint *route = request->route;
    enum counter counter = COUNT_BAD_REQUESTS;
    if (request->counted) /* these are trailers */
        return;
    request->counted = true;
    if (stream->headers_too_large) {
        refuse(request, "431", "the headers are too large\n", NULL);
    } else if (!request->authorized) {
        struct http_field challenge = http_field("www-authenticate", "Bearer");
        counter = COUNT_UNAUTHORIZED;
        refuse(request, "401", "this server needs a bearer token\n", &challenge);
    } else if (!route) {
        refuse(request, "404", "not found; the test's URLs are in " URL_WELL_KNOWN "\n", NULL);
    } else if (request->method == METHOD_OTHER ||
               !(request->method == METHOD_POST ? route->takes_post : route->takes_get)) {
        struct http_field allow = http_field("allow", !route->takes_get   ? "POST, PUT"
                                                      : route->takes_post ? "GET, HEAD, POST"
                                                                          : "GET, HEAD");
        refuse(request, "405", "method not allowed\n", &allow);
    } else if (tune(request)) {
        counter = route->counter;
        if (counter == COUNT_LARGE || counter == COUNT_UPLOAD)
            begin_load(request, counter == COUNT_UPLOAD);
    }
    metrics_add(&request->site->metrics, counter, 1);
}

/* Only an order for a test is kept. One that is too long is cut, and so does not parse. */
static void on_data(struct http_stream *stream, const uint8_t *data, size_t length)
{
    struct request *request = request_of(stream);
    uint64_t before = stream->body_received - length;
    if (request->answered || request->route->answer != answer_mbm || before >= ORDER_MAX_BYTES)
        return;
    request->document = request->document ?: malloc(ORDER_MAX_BYTES);
    if (request->document)
        memcpy(request->document + before, data, MIN(length, ORDER_MAX_BYTES - before));
    else
        refuse(request, "503", "out of memory\n", NULL);
}

static void on_end(struct http_stream *stream, uint64_t offset)
{
    struct request *request = request_of(stream);
    request->end = offset;
    if (!request->answered)
        request->route->answer(request);
}

static void on_marked(struct http_stream *stream, uint64_t offset)
{
    struct request *request = request_of(stream);
    probe_reporter_on_marked(&request->visit->reporter, &request->followed, offset);
}

static void on_close(struct http_stream *stream, UNUSED enum http_ending ending)
{
    struct request *request = request_of(stream);
    probe_reporter_drop(&request->visit->reporter, &request->followed);
    request->visit->load.streams -= request->loads;
    if (request->sends_stats) {
        stats_sender_free(request->visit->stats_sender);
        request->visit->stats_sender = NULL;
    }
    free(request->document);
    free(request);
}

static const struct http_stream_ops followed_ops = {.on_marked = on_marked, .on_close = on_close};

struct http_stream *routes_new_request(struct site *site, struct visit *visit)
{
    static const struct http_stream_ops ops = {.on_header = on_header,
                                               .on_headers_end = on_headers_end,
                                               .on_data = on_data,
                                               .on_end = on_end,
                                               .on_close = on_close};
    struct request *request = calloc(1, sizeof(*request));
    if (!request)
        return NULL;
    request->stream.ops = &ops;
    request->site = site;
    request->visit = visit;
    request->authorized = !site->options->token_path;
    return &request->stream;
}

void routes_end_visit(struct site *site, struct visit *visit)
{
    service_end(&visit->job);
    probe_reporter_stop(&visit->reporter);
    allowance_give_back(&site->allowance, visit->tuning_bytes);
}
