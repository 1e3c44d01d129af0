#include "server/mbm/service.h"

#include <errno.h>
#include <openssl/crypto.h>
#include <stdlib.h>
#include <string.h>

#include "base/json.h"
#include "base/units.h"
#include "base/value.h"
#include "mbm/echo.h"
#include "mbm/job.h"

static int admit(const struct service_limits *limits, struct order *order, struct error *err)
{
    const struct target *target = &order->model.target;
    double wire_bps = order->echoes
                          ? ECHO_MOST_PER_S * ECHO_WIRE_BITS
                          : 8.0 * target->mtu * order->model.window / ns_to_s(target->rtt_ns);
    double least_s = order->echoes ? 0 : model_plan(&order->model, order->test).least_s;
    if (wire_bps > limits->rate_bps)
        return error_set(err, ERROR_USAGE,
                         "the test needs %s, and this server allows %s (--mbm-max-rate)",
                         units_rate(wire_bps).text, units_rate(limits->rate_bps).text);
    if (least_s > ns_to_s(limits->time_ns))
        return error_set(err, ERROR_USAGE,
                         "the test needs %.0f s, and this server allows %g s (--mbm-max-time)",
                         least_s, ns_to_s(limits->time_ns));
    order->rate_limit_bps = limits->rate_bps;
    order->time_limit_ns = MIN(order->time_limit_ns, limits->time_ns);
    return 0;
}

/* On the address that the client reached, so that answers come from there. Returns the port. */
static int open_channel(struct job *job, int control_fd, int ports, struct error *err)
{
    union address local = {0}, peer = {0};
    if (getsockname(control_fd, &local.any, &(socklen_t){sizeof(local)}) ||
        getpeername(control_fd, &peer.any, &(socklen_t){sizeof(peer)}))
        return error_set(err, ERROR_LOAD, "the control connection has gone");
    local = address_unmapped(&local);
    job->peer = address_unmapped(&peer);
    if (channel_open(&job->channel, local.any.sa_family, &(struct socket_options){0},
                     job->order.model.target.mtu, err))
        return -1;
    arc4random_buf(job->channel.secret, sizeof(job->channel.secret));
    for (int port = address_port(&local); port < MIN(address_port(&local) + ports, UINT16_MAX + 1);
         port++) {
        union address wanted = address_with_port(&local, (uint16_t)port);
        if (bind(job->channel.fd, &wanted.any, address_size(&wanted)) == 0)
            return port;
    }
    error_set(err, ERROR_LOAD, "no UDP port is free from %u up: %s", address_port(&local),
              strerror(errno));
    channel_close(&job->channel);
    return -1;
}

static char *dump(json_t *json)
{
    char *text = json_dumps(json, VALUE_DUMP_FLAGS);
    json_decref(json);
    return text;
}

char *service_begin(struct service *service, struct job **job, int control_fd, const char *order,
                    size_t size, struct error *err)
{
    service_end(job);
    struct job *next = calloc(1, sizeof(*next));
    json_t *json =
        next ? json_parse_object(order, size, ERROR_USAGE, err) : (error_no_memory(err), NULL);
    int port = -1;
    if (json && job_order_parse(&next->order, &next->sends, json, err) == 0 &&
        admit(&service->limits, &next->order, err) == 0) {
        next->serves = true;
        next->running = &service->running;
        next->loading = next->order.echoes ? NULL : &service->loading;
        if (++service->running > service->limits.tests)
            error_set(err, ERROR_LOAD,
                      "the server is already running %d tests (--mbm-max-tests): try later",
                      service->limits.tests);
        else if ((port = open_channel(next, control_fd,
                                      service->ports_taken + service->limits.tests, err)) >= 0 &&
                 job_start(next, err))
            port = -1;
        service->running -= port < 0;
    }
    json_decref(json);
    if (port < 0) {
        free(next);
        return NULL;
    }
    char secret[2 * PACKET_SECRET_BYTES + 1];
    OPENSSL_buf2hexstr_ex(secret, sizeof(secret), NULL, next->channel.secret, PACKET_SECRET_BYTES,
                          '\0');
    *job = next;
    return dump(json_pack("{s:i, s:s, s:I}", "port", port, "secret", secret, "time_limit_ns",
                          (json_int_t)next->order.time_limit_ns));
}

char *service_status(const struct job *job)
{
    if (!job || !job->finished)
        return dump(json_pack("{s:b}", "running", job != NULL));
    return dump(
        json_pack("{s:b, s:o, s:o}", "running", false, "error", value_error(&job->error), "finding",
                  job->sends && !job->error.kind ? finding_json(&job->finding) : json_null()));
}

void service_end(struct job **job)
{
    if (*job)
        job_stop(*job);
    free(*job);
    *job = NULL;
}
