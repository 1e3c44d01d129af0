#include "mbm/job.h"

#include <errno.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "base/value.h"
#include "net/clock.h"

#define HELLO_GAP_NS (100 * NS_PER_MS)

static bool same_host(const union address *a, const union address *b)
{
    return strcmp(address_host(a).text, address_host(b).text) == 0;
}

/*
 * A source address can be forged, so the secret alone is not enough: the hello must come from
 * the host that holds the control connection. Until then nothing at all is sent.
 */
static int await_hello(struct job *job, struct error *err)
{
    struct channel *channel = &job->channel;
    struct arrival arrival;
    for (int64_t until_ns = clock_now_ns() + 2 * STREAM_PATIENCE_NS;
         clock_now_ns() < until_ns && !channel->cancelled;) {
        if (!channel_receive(channel, &arrival))
            channel_wait(channel, until_ns);
        else if (arrival.packet.type == PACKET_HELLO && same_host(&arrival.from, &job->peer) &&
                 connect(channel->fd, &arrival.from.any, address_size(&arrival.from)) == 0) {
            channel_say(channel, PACKET_WELCOME, 0, 0);
            return 0;
        }
    }
    return error_set(err, ERROR_CONNECT, "no UDP packet came from the client's address");
}

static int say_hello(struct job *job, struct error *err)
{
    struct channel *channel = &job->channel;
    struct arrival arrival;
    int64_t next_ns = 0;
    for (int64_t until_ns = clock_now_ns() + STREAM_PATIENCE_NS;
         clock_now_ns() < until_ns && !channel->cancelled;) {
        if (clock_now_ns() >= next_ns) {
            channel_say(channel, PACKET_HELLO, 0, 0);
            next_ns = clock_now_ns() + HELLO_GAP_NS;
        }
        channel_wait(channel, next_ns);
        channel_forget_errors(channel);
        if (channel_receive(channel, &arrival))
            return 0;
    }
    return error_set(
        err, ERROR_CONNECT,
        "no answer from UDP port %u: UDP is blocked on the way, or leaves from another "
        "address than TCP (open that port, or use --test passive)",
        address_port(&job->peer));
}

static void *run(void *argument)
{
    struct job *job = argument;
    if (job->loading)
        ++*job->loading;
    if ((job->serves ? await_hello : say_hello)(job, &job->error) == 0) {
        if (job->order.echoes)
            stream_echo(&job->channel, &job->order);
        else if (job->sends)
            stream_send(&job->channel, &job->order, &job->finding, &job->packets, &job->error);
        else
            stream_reflect(&job->channel, &job->order, &job->packets, &job->error);
    }
    channel_close(&job->channel);
    if (job->loading)
        --*job->loading;
    if (job->running)
        --*job->running;
    job->finished = true;
    return NULL;
}

int job_start(struct job *job, struct error *err)
{
    finding_init(&job->finding);
    job->channel.wake_fd = eventfd(0, EFD_CLOEXEC);
    int failure = job->channel.wake_fd < 0 ? errno : pthread_create(&job->thread, NULL, run, job);
    if (!failure)
        return 0;
    if (job->channel.wake_fd >= 0)
        close(job->channel.wake_fd);
    channel_close(&job->channel);
    return error_set(err, ERROR_SYSTEM, "cannot start a thread: %s", strerror(failure));
}

void job_stop(struct job *job)
{
    job->channel.cancelled = true;
    eventfd_write(job->channel.wake_fd, 1);
    pthread_join(job->thread, NULL);
    close(job->channel.wake_fd);
}

json_t *job_order_json(const struct order *order, bool server_sends)
{
    const struct target *t = &order->model.target;
    if (order->echoes)
        return json_pack("{s:s, s:I}", "test", ORDER_ECHOES, "time_limit_ns",
                         (json_int_t)order->time_limit_ns);
    return json_pack("{s:s, s:b, s:i, s:I, s:f, s:I, s:i, s:i, s:i, s:f, s:f, s:f, s:f, s:f}",
                     "test", test_names[order->test], "server_sends", server_sends, "mark",
                     order->mark, "time_limit_ns", (json_int_t)order->time_limit_ns, "rate_bps",
                     t->rate_bps, "rtt_ns", (json_int_t)t->rtt_ns, "mtu", t->mtu, "overhead",
                     t->overhead, "model", t->kind, "share", t->share, "burst_derate",
                     t->burst_derate, "run_length_derate", t->run_length_derate, "alpha", t->alpha,
                     "beta", t->beta);
}

int job_order_parse(struct order *order, bool *server_sends, const json_t *json, struct error *err)
{
    struct target t;
    const char *name;
    int sends, mark;
    json_int_t limit_ns, rtt_ns;
    if (json_unpack((json_t *)json, "{s:s, s:I}", "test", &name, "time_limit_ns", &limit_ns) == 0 &&
        strcmp(name, ORDER_ECHOES) == 0 && limit_ns > 0) {
        *order = (struct order){
            .echoes = true, .model.target = TARGET_DEFAULTS, .time_limit_ns = limit_ns};
        *server_sends = false;
        return 0;
    }
    if (json_unpack((json_t *)json,
                    "{s:s, s:b, s:i, s:I, s:F, s:I, s:i, s:i, s:i, s:F, s:F, s:F, s:F, s:F}",
                    "test", &name, "server_sends", &sends, "mark", &mark, "time_limit_ns",
                    &limit_ns, "rate_bps", &t.rate_bps, "rtt_ns", &rtt_ns, "mtu", &t.mtu,
                    "overhead", &t.overhead, "model", &t.kind, "share", &t.share, "burst_derate",
                    &t.burst_derate, "run_length_derate", &t.run_length_derate, "alpha", &t.alpha,
                    "beta", &t.beta) ||
        mark < ECN_NOT_ECT || mark >= ECN_CE || limit_ns <= 0)
        return error_set(err, ERROR_USAGE, "the order lacks a field, or has a bad one");
    *order = (struct order){.mark = mark, .time_limit_ns = limit_ns};
    while (order->test < TEST_PASSIVE && strcmp(name, test_names[order->test]) != 0)
        order->test++;
    if (order->test == TEST_PASSIVE)
        return error_set(err, ERROR_USAGE, "there is no UDP test \"%.40s\"", name);
    *server_sends = sends;
    t.rtt_ns = rtt_ns;
    return model_make(&order->model, &t, err);
}
