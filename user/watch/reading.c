#include "watch/reading.h"

#include <math.h>

#include "base/text.h"
#include "rpm/lowat.h"
#include "trace/obstacle.h"

_Static_assert((int)WATCH_STAGES == (int)WAIT_STAGES && WATCH_BUCKETS == HISTOGRAM_BUCKETS,
               "one layout");

static union address address_of(const struct watch_summary *summary, const __u8 bytes[16],
                                uint16_t port)
{
    union address address = {.v6 = {0}};
    address.any.sa_family = summary->flags & WATCH_IPV6 ? AF_INET6 : AF_INET;
    if (summary->flags & WATCH_IPV6)
        memcpy(&address.v6.sin6_addr, bytes, sizeof(address.v6.sin6_addr));
    else
        memcpy(&address.v4.sin_addr, bytes, sizeof(address.v4.sin_addr));
    address = address_unmapped(&address);
    return address_with_port(&address, port);
}

union address reading_local(const struct watch_summary *summary)
{
    return address_of(summary, summary->local, summary->local_port);
}

union address reading_remote(const struct watch_summary *summary)
{
    return address_of(summary, summary->remote, summary->remote_port);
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

static void read_state(struct socket_state *state, const struct watch_summary *summary,
                       uint32_t netns)
{
    union address local = reading_local(summary), remote = reading_remote(summary);
    *state = (struct socket_state){
        .id = summary->id,
        .pid = summary->owner.pid,
        .netns = summary->netns,
        .elsewhere = summary->netns != netns,
        .rtt_ms = known_ms(summary->srtt_us),
        .min_rtt_ms = known_ms(summary->least_rtt_us),
        .cwnd = summary->cwnd,
        .mss = summary->mss,
        .lowat_bytes = summary->lowat_bytes < LOWAT_NO_LIMIT ? (double)summary->lowat_bytes : NAN,
        .own_lowat = summary->flags & WATCH_OWN_LOWAT,
        .unsent_bytes = summary->unsent_bytes,
        .unread_bytes = summary->unread_bytes,
    };
    copy_name(state->comm, summary->owner.comm);
    copy_name(state->cc, summary->cc);
    TEXT_COPY(state->local, address_format(&local).text);
    TEXT_COPY(state->remote, address_format(&remote).text);
}

static bool is_true_of(const struct watched_socket *socket, enum wait_stage stage)
{
    return stage == WAIT_SEND_BUFFER || stage == WAIT_RECEIVE_BUFFER ? !socket->multipath
                                                                     : !socket->hidden;
}

static void read_stages(struct watched_socket *socket, const struct watch_summary *summary,
                        const __u32 (*buckets)[WATCH_BUCKETS])
{
    for (int stage = 0; stage < WAIT_STAGES; stage++) {
        const struct watch_tally *tally = &summary->tallies[stage];
        struct histogram *histogram = &socket->histograms[stage];
        if (!is_true_of(socket, stage))
            continue;
        socket->waits.stages[stage] = (struct wait){
            .samples = tally->samples,
            .bytes = (double)tally->bytes,
            .byte_ms = total(tally->us) / 1e3,
            .unfinished_bytes = (double)summary->unfinished[stage].bytes,
            .unfinished_byte_ms = (double)summary->unfinished[stage].byte_us / 1e3,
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

void reading_convert(struct watched_socket *socket, const struct watch_summary *summary,
                     const __u32 (*buckets)[WATCH_BUCKETS], const struct vantage *vantage)
{
    double bytes = (double)summary->tallies[WATCH_SEND_BUFFER].bytes;
    /* Under IPsec not even the first device gets a packet that can be read. */
    bool never_seen = summary->packets > summary->retransmits && !summary->trail.devices[0],
         hidden = never_seen || summary->unreadable || obstacle_hides_driver(&summary->trail);
    *socket = (struct watched_socket){
        .waits = {.sent_bytes = (double)summary->acked_bytes,
                  .received_bytes = (double)summary->received_bytes,
                  .packets = summary->packets,
                  .retransmits = summary->retransmits},
        .start_s = fmax(ns_to_s((int64_t)summary->opened_ns - vantage->start_ns), 0),
        .end_s =
            fmax(ns_to_s(((int64_t)summary->closed_ns ?: vantage->now_ns) - vantage->start_ns), 0),
        .adopted = summary->flags & WATCH_ADOPTED,
        .closed = summary->closed_ns,
        .multipath = summary->flags & WATCH_MULTIPATH,
        .window_shut = summary->flags & WATCH_WINDOW_SHUT,
        .hidden = hidden,
        .ahead_bytes = total(summary->extras[WATCH_AHEAD_BYTES]) / bytes,
        .peer_window_ms = total(summary->extras[WATCH_PEER_WINDOW_US]) / bytes / 1e3,
        .nagle_ms = total(summary->extras[WATCH_NAGLE_US]) / bytes / 1e3,
        .blocked_ratio = total(summary->extras[WATCH_WRITER_BLOCKED]) / bytes,
        .piece_bytes = summary->goal_bytes,
        .prompt_ms = total(summary->prompt_us) / (double)summary->prompt_bytes / 1e3,
        .prompt_bytes = hidden ? 0 : (double)summary->prompt_bytes,
        .ecn = summary->flags & WATCH_ACCURATE_ECN ? ECN_MODE_ACCURATE
               : summary->flags & WATCH_ECN        ? ECN_MODE_CLASSIC
                                                   : ECN_MODE_NONE,
        .ce_echoed = summary->ce_echoed,
        .ce_received = summary->ce_received,
    };
    socket->end_s = fmax(socket->end_s, socket->start_s);
    read_state(&socket->state, summary, vantage->netns);
    copy_name(socket->device, summary->trail.lowest_name);
    read_stages(socket, summary, buckets);
    if (summary->flags & WATCH_HALF_CLOSED)
        count_unseen(socket);
    if (socket->multipath)
        socket->ahead_bytes = socket->peer_window_ms = socket->nagle_ms = socket->blocked_ratio =
            NAN;
}
