#include "mbm/stream.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>

#include "mbm/echo.h"
#include "mbm/receiver.h"
#include "net/clock.h"

#define PROBE_GAP_NS (100 * NS_PER_MS)
#define LONE_PROBES 3
#define TRAIN_PROBES 6
#define MOST_PROBES 32
#define SENDS_A_TURN 256
/* Nothing answers a bye, and a receiver that hears none waits for seconds. */
#define BYES 3
/* Pings cross a full queue, and may be lost for as long as the load that they go beside. */
#define ECHO_PATIENCE_NS (10 * NS_PER_S)

struct probes {
    uint32_t sent, answered;
    int64_t sent_ns[MOST_PROBES], back_ns[MOST_PROBES];
    int64_t least_rtt_ns;
    bool stamped;
};

static void welcome_again(struct channel *channel, const struct arrival *arrival)
{
    if (arrival->packet.type == PACKET_HELLO) /* the first welcome was lost */
        channel_say(channel, PACKET_WELCOME, 0, 0);
}

/* Sends `count` probes back to back, and collects answers until all are in or `until_ns`. */
static void probe(struct channel *channel, struct probes *probes, uint32_t count, int64_t until_ns)
{
    struct arrival arrival;
    uint32_t number;
    int64_t at_ns;
    for (; count && probes->sent < MOST_PROBES; count--) {
        probes->sent_ns[probes->sent] = clock_now_ns();
        channel_say(channel, PACKET_PROBE, probes->sent++, 0);
    }
    while (clock_now_ns() < until_ns && !probes->back_ns[probes->sent - 1] && !channel->cancelled) {
        channel_wait(channel, until_ns);
        while (channel_departure(channel, &number, &at_ns))
            probes->stamped = true;
        for (int i = 0; i < SENDS_A_TURN && channel_receive(channel, &arrival); i++) {
            uint32_t seq = arrival.packet.seq;
            welcome_again(channel, &arrival);
            if (arrival.packet.type != PACKET_PROBE_ACK || seq >= probes->sent ||
                probes->back_ns[seq])
                continue;
            probes->back_ns[seq] = arrival.at_ns - arrival.packet.held_us * NS_PER_US;
            probes->least_rtt_ns =
                MIN(probes->least_rtt_ns, MAX(probes->back_ns[seq] - probes->sent_ns[seq], 1));
            probes->answered++;
        }
    }
}

/* The spacing at the end of a train: a token bucket lets its head through unspaced. */
static int64_t service_time_ns(struct channel *channel, struct probes *probes,
                               const struct model *model)
{
    uint32_t first, answered = probes->answered;
    do {
        first = probes->sent;
        probe(channel, probes, TRAIN_PROBES,
              clock_now_ns() + 2 * probes->least_rtt_ns + 2 * model->packet_ns * TRAIN_PROBES);
    } while (probes->answered == answered && probes->sent + TRAIN_PROBES <= MOST_PROBES);
    for (uint32_t last = probes->sent - 1; last >= first + 2; last--)
        if (probes->back_ns[last] && probes->back_ns[last - 2])
            return MAX(probes->back_ns[last] - probes->back_ns[last - 2], 0) / 2;
    return 0;
}

static int measure_path(struct channel *channel, const struct order *order,
                        struct preamble *preamble, struct error *err)
{
    const struct model *model = &order->model;
    struct probes probes = {.least_rtt_ns = INT64_MAX};
    int64_t deadline_ns = clock_now_ns() + STREAM_PATIENCE_NS;
    while (probes.answered < LONE_PROBES && !channel->reported_mtu && !channel->cancelled &&
           clock_now_ns() < deadline_ns && probes.sent < MOST_PROBES - TRAIN_PROBES) {
        probe(channel, &probes, 1, clock_now_ns() + PROBE_GAP_NS);
        channel_rest(channel, MIN(model->packet_ns, PROBE_GAP_NS));
    }
    if (channel->reported_mtu)
        return error_set(err, ERROR_CONNECT,
                         "the path's MTU is %d, less than the target's %d (use --mtu %d)",
                         channel->reported_mtu, model->target.mtu, channel->reported_mtu);
    if (!probes.answered)
        return error_set(err, ERROR_CONNECT,
                         "small UDP packets get through, but none of %d bytes: the path's MTU is "
                         "less (lower --mtu)",
                         model->target.mtu);
    *preamble = (struct preamble){
        probes.least_rtt_ns,
        order->test == TEST_SLOWSTART ? service_time_ns(channel, &probes, model) : 0};
    channel_rest(channel, model->target.rtt_ns);
    channel->driver_stamps = probes.stamped;
    return channel_restart_stamps(channel)
               ? error_set(err, ERROR_SYSTEM, "cannot timestamp packets: %s", strerror(errno))
               : 0;
}

static void send_what_is_due(struct channel *channel, struct sender *sender)
{
    for (int i = 0; i < SENDS_A_TURN && sender_due_ns(sender) <= clock_now_ns(); i++) {
        uint32_t seq = sender->finding->sent;
        sender_sent(sender, clock_now_ns());
        sender->local_drops += channel_say(channel, PACKET_DATA, seq, sender->round) != 0;
    }
}

/* True if an ACK came. */
static bool listen_to_path(struct channel *channel, struct sender *sender)
{
    struct arrival arrival;
    uint32_t seq;
    int64_t at_ns;
    bool heard = false;
    while (channel_departure(channel, &seq, &at_ns))
        sender_left(sender, seq, at_ns);
    for (int i = 0; i < SENDS_A_TURN && channel_receive(channel, &arrival); i++) {
        welcome_again(channel, &arrival);
        if (arrival.packet.type == PACKET_ACK)
            sender_acked(sender, &arrival.packet, arrival.at_ns);
        heard |= arrival.packet.type == PACKET_ACK;
    }
    return heard;
}

static void run_sender(struct channel *channel, struct sender *sender, atomic_uint *sent)
{
    struct finding *finding = sender->finding;
    int64_t heard_ns = clock_now_ns(), flushed_ns = 0;
    int64_t quiet_ns = 2 * MAX(sender->preamble.rtt_ns, sender->order.model.target.rtt_ns);
    int64_t deadline_ns = sender->start_ns + sender->order.time_limit_ns + 2 * STREAM_PATIENCE_NS;
    while (!sender_is_done(sender) && !channel->cancelled) {
        int64_t now_ns = clock_now_ns();
        bool waiting = finding->totals.decided < finding->sent;
        if (!waiting)
            heard_ns = now_ns;
        if (now_ns - heard_ns > STREAM_PATIENCE_NS + sender->plan.headway_ns ||
            now_ns > deadline_ns) {
            finding_conclude(finding, OUTCOME_INCONCLUSIVE, "the receiver's feedback stopped");
            return;
        }
        send_what_is_due(channel, sender);
        /* No later packet will show up a loss at the tail, so the receiver is asked. */
        if (waiting && sender_due_ns(sender) == SENDER_BLOCKED &&
            now_ns - MAX(heard_ns, flushed_ns) > quiet_ns / (flushed_ns ? 2 : 1)) {
            channel_say(channel, PACKET_FLUSH, finding->sent, sender->round);
            flushed_ns = now_ns;
        }
        *sent = finding->sent;
        channel_wait(channel, sender_due_ns(sender));
        if (listen_to_path(channel, sender))
            heard_ns = clock_now_ns();
    }
}

int stream_send(struct channel *channel, const struct order *order, struct finding *finding,
                atomic_uint *sent, struct error *err)
{
    struct preamble preamble;
    prctl(PR_SET_TIMERSLACK, 1);
    struct sender *sender = calloc(1, sizeof(*sender));
    int status = sender ? measure_path(channel, order, &preamble, err) : error_no_memory(err);
    if (status == 0) {
        channel_set_mark(channel, order->mark);
        sender_start(sender, order, preamble, finding, clock_now_ns());
        run_sender(channel, sender, sent);
        finding_conclude(finding, OUTCOME_INCONCLUSIVE, "it was stopped");
        sender_finish(sender, clock_now_ns());
    }
    for (int i = 0; i < BYES; i++)
        channel_say(channel, PACKET_BYE, 0, 0);
    free(sender);
    return status;
}

int stream_reflect(struct channel *channel, const struct order *order, atomic_uint *received,
                   struct error *err)
{
    struct receiver *receiver = malloc(sizeof(*receiver));
    if (!receiver)
        return error_no_memory(err);
    receiver_init(receiver, order->model.window);
    int64_t heard_ns = clock_now_ns(),
            end_ns = heard_ns + order->time_limit_ns + 4 * STREAM_PATIENCE_NS;
    int64_t patience_ns = 2 * STREAM_PATIENCE_NS +
                          model_plan(&order->model, order->test).headway_ns +
                          2 * order->model.target.rtt_ns;
    for (int64_t now_ns = heard_ns;
         !channel->cancelled && now_ns < MIN(end_ns, heard_ns + patience_ns);
         now_ns = clock_now_ns()) {
        struct arrival arrival;
        if (!channel_receive(channel, &arrival)) {
            channel_forget_errors(channel);
            channel_wait(channel, end_ns);
            continue;
        }
        enum packet_type type = arrival.packet.type;
        heard_ns = now_ns;
        welcome_again(channel, &arrival);
        if (type == PACKET_BYE)
            break;
        if (type == PACKET_DATA || type == PACKET_FLUSH)
            receiver_take(receiver, &arrival.packet, arrival.mark, arrival.at_ns);
        else if (type != PACKET_PROBE)
            continue;
        receiver->totals.socket_drops = channel->socket_drops;
        *received = receiver->totals.passed;
        channel_send(channel,
                     &(struct packet){
                         .type = type == PACKET_PROBE ? PACKET_PROBE_ACK : PACKET_ACK,
                         .seq = type == PACKET_FLUSH ? PACKET_NONE : arrival.packet.seq,
                         .held_us = (uint32_t)(MAX(clock_now_ns() - arrival.at_ns, 0) / NS_PER_US),
                         .arrived_us = (uint32_t)(arrival.at_ns / NS_PER_US),
                         .feedback = receiver->totals,
                     });
    }
    free(receiver);
    return 0;
}

void stream_echo(struct channel *channel, const struct order *order)
{
    struct echoer echoer = {0};
    int64_t heard_ns = clock_now_ns(), end_ns = heard_ns + order->time_limit_ns;
    while (!channel->cancelled && clock_now_ns() < MIN(end_ns, heard_ns + ECHO_PATIENCE_NS)) {
        struct arrival arrival;
        struct packet echo;
        if (!channel_receive(channel, &arrival)) {
            channel_forget_errors(channel);
            channel_wait(channel, end_ns);
            continue;
        }
        heard_ns = clock_now_ns();
        if (arrival.packet.type == PACKET_BYE)
            return;
        if (arrival.packet.type == PACKET_HELLO && echoer_may_send(&echoer, heard_ns))
            channel_send_marked(
                channel, &(struct packet){PACKET_WELCOME, .feedback.first_defect = PACKET_NONE},
                ECN_NOT_ECT);
        if (echoer_answer(&echoer, &arrival.packet, arrival.mark, arrival.at_ns, heard_ns, &echo))
            channel_send_marked(channel, &echo, arrival.packet.round);
    }
}
