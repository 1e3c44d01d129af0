#include "watch/reading.h"

#include <math.h>

#include "base/text.h"
#include "rpm/lowat.h"
#include "trace/obstacle.h"

_Static_assert((int)WATCH_STAGES == (int)WAIT_STAGES && WATCH_BUCKETS == HISTOGRAM_BUCKETS,
               "one layout");

static union address address_of(const struct watch_brief *brief, const __u8 bytes[16],
                                uint16_t port)
{
    union address address = {.v6 = {0}};
    address.any.sa_family = brief->flags & WATCH_IPV6 ? AF_INET6 : AF_INET;
    if (brief->flags & WATCH_IPV6)
        memcpy(&address.v6.sin6_addr, bytes, sizeof(address.v6.sin6_addr));
    else
        memcpy(&address.v4.sin_addr, bytes, sizeof(address.v4.sin_addr));
    address = address_unmapped(&address);
    return address_with_port(&address, port);
}

union address reading_local(const struct watch_brief *brief)
{
    return address_of(brief, brief->local, brief->local_port);
}

union address reading_remote(const struct watch_brief *brief)
{
    return address_of(brief, brief->remote, brief->remote_port);
}

/* A process chooses its own name, and the kernel's copy need not end. */
static void copy_name(char to[TRACER_NAME_SIZE], const char from[TRACER_NAME_SIZE])
{
    memcpy(to, from, TRACER_NAME_SIZE - 1);
    to[TRACER_NAME_SIZE - 1] = '\0';
    text_make_printable(to);
}

static double total(struct watch_sum sum)
{
    return ldexp((double)sum.high, 64) + (double)sum.low;
}

static double known_ms(uint32_t us)
{
    return us && us != UINT32_MAX ? us / 1e3 : NAN;
}

static void read_state(struct socket_state *state, const struct watch_brief *brief, uint32_t netns)
{
    union address local = reading_local(brief), remote = reading_remote(brief);
    *state = (struct socket_state){
        .id = brief->id,
        .pid = brief->owner.pid,
        .netns = brief->netns,
        .elsewhere = brief->netns != netns,
        .rtt_ms = known_ms(brief->srtt_us),
        .min_rtt_ms = known_ms(brief->least_rtt_us),
        .cwnd = brief->cwnd,
        .mss = brief->mss,
        .lowat_bytes = brief->lowat_bytes < LOWAT_NO_LIMIT ? (double)brief->lowat_bytes : NAN,
        .own_lowat = brief->flags & WATCH_OWN_LOWAT,
        .unsent_bytes = brief->unsent_bytes,
        .unread_bytes = brief->unread_bytes,
    };
    copy_name(state->comm, brief->owner.comm);
    copy_name(state->cc, brief->cc);
    TEXT_COPY(state->local, address_format(&local).text);
    TEXT_COPY(state->remote, address_format(&remote).text);
}

static bool is_true_of(const struct watched_socket *socket, enum wait_stage stage)
{
    return stage == WAIT_SEND_BUFFER || stage == WAIT_RECEIVE_BUFFER ? !socket->multipath
                                                                     : !socket->hidden;
}

static void read_stages(struct watched_socket *socket, const struct watch_brief *brief,
                        const __u32 (*buckets)[WATCH_BUCKETS])
{
    for (int stage = 0; stage < WAIT_STAGES; stage++) {
        const struct watch_tally *tally = &brief->tallies[stage];
        struct histogram *histogram = &socket->histograms[stage];
        if (!is_true_of(socket, stage))
            continue;
        socket->waits.stages[stage] = (struct wait){
            .samples = tally->samples,
            .bytes = (double)tally->bytes,
            .byte_ms = total(tally->us) / 1e3,
            .unfinished_bytes = (double)brief->unfinished[stage].bytes,
            .unfinished_byte_ms = (double)brief->unfinished[stage].byte_us / 1e3,
        };
        histogram->least_ms = tally->least_us / 1e3;
        histogram->most_ms = tally->most_us / 1e3;
        for (int i = 0; buckets && i < WATCH_BUCKETS; i++)
            histogram->bytes[i] =
                (float)buckets[stage][i] * (float)(UINT64_C(1) << tally->scale % 64);
    }
}

static void count_unseen(struct watched_socket *socket)
{
    struct wait *stages = socket->waits.stages;
    stages[WAIT_NETWORK].unseen_bytes = stages[WAIT_LOSS_RECOVERY].unseen_bytes =
        stages[WAIT_QDISC].bytes - stages[WAIT_NETWORK].bytes;
    stages[WAIT_RECEIVE_BUFFER].unseen_bytes =
        fmax(socket->waits.received_bytes - socket->state.unread_bytes -
                 stages[WAIT_RECEIVE_BUFFER].bytes,
             0);
}

void reading_convert(struct watched_socket *socket, const struct watch_brief *brief,
                     const __u32 (*buckets)[WATCH_BUCKETS], const struct vantage *vantage)
{
    double bytes = (double)brief->tallies[WATCH_SEND_BUFFER].bytes;
    /* Under IPsec not even the first device gets a packet that can be read. */
    bool never_seen = brief->packets > brief->retransmits && !brief->trail.devices[0],
         hidden = never_seen || brief->unreadable || obstacle_hides_driver(&brief->trail);
    *socket = (struct watched_socket){
        .waits = {.sent_bytes = (double)brief->acked_bytes,
                  .received_bytes = (double)brief->received_bytes,
                  .packets = brief->packets,
                  .retransmits = brief->retransmits},
        .start_s = fmax(ns_to_s((int64_t)brief->opened_ns - vantage->start_ns), 0),
        .end_s =
            fmax(ns_to_s(((int64_t)brief->closed_ns ?: vantage->now_ns) - vantage->start_ns), 0),
        .adopted = brief->flags & WATCH_ADOPTED,
        .closed = brief->closed_ns,
        .multipath = brief->flags & WATCH_MULTIPATH,
        .window_shut = brief->flags & WATCH_WINDOW_SHUT,
        .hidden = hidden,
        .ahead_bytes = total(brief->extras[WATCH_AHEAD_BYTES]) / bytes,
        .peer_window_ms = total(brief->extras[WATCH_PEER_WINDOW_US]) / bytes / 1e3,
        .nagle_ms = total(brief->extras[WATCH_NAGLE_US]) / bytes / 1e3,
        .blocked_ratio = total(brief->extras[WATCH_WRITER_BLOCKED]) / bytes,
        .piece_bytes = brief->goal_bytes,
        .prompt_ms = total(brief->prompt_us) / (double)brief->prompt_bytes / 1e3,
        .prompt_bytes = hidden ? 0 : (double)brief->prompt_bytes,
        .ecn = brief->flags & WATCH_ACCURATE_ECN ? ECN_MODE_ACCURATE
               : brief->flags & WATCH_ECN        ? ECN_MODE_CLASSIC
                                                 : ECN_MODE_NONE,
        .ce_echoed = brief->ce_echoed,
        .ce_received = brief->ce_received,
    };
    socket->end_s = fmax(socket->end_s, socket->start_s);
    read_state(&socket->state, brief, vantage->netns);
    copy_name(socket->device, brief->trail.lowest_name);
    read_stages(socket, brief, buckets);
    if (brief->flags & WATCH_HALF_CLOSED)
        count_unseen(socket);
    if (socket->multipath)
        socket->ahead_bytes = socket->peer_window_ms = socket->nagle_ms = socket->blocked_ratio =
            NAN;
}
