#include "diagnose/watch/rules.h"

#include <math.h>

#include "diagnose/loss.h"
#include "diagnose/thresholds.h"
#include "rpm/lowat.h"

static const struct wait *stage_of(const struct watched_socket *socket, enum wait_stage stage)
{
    return &socket->waits.stages[stage];
}

static double ms_in(const struct watched_socket *socket, enum wait_stage stage)
{
    return wait_known_ms(stage_of(socket, stage));
}

static bool is_stuck(const struct watched_socket *socket, enum wait_stage stage)
{
    return !isnan(wait_at_least_ms(stage_of(socket, stage)));
}

/* "240 ms", or "at least 240 ms". */
static struct unit_text wait_words(const struct watched_socket *socket, enum wait_stage stage)
{
    struct unit_text out = {""};
    text_append(out.text, sizeof(out.text), "%s%s", is_stuck(socket, stage) ? "at least " : "",
                units_ms(ms_in(socket, stage)).text);
    return out;
}

static const char *name_of(const struct watched_socket *socket)
{
    return *socket->state.comm ? socket->state.comm : "a program";
}

/* TCP's own least round trip includes this machine's qdisc, which the stage does not. */
static double base_ms(const struct watched_socket *socket)
{
    return fmin(socket->state.min_rtt_ms, stage_of(socket, WAIT_NETWORK)->bytes > 0
                                              ? socket->histograms[WAIT_NETWORK].least_ms
                                              : NAN);
}

static double if_harmful(const struct watched_socket *socket, double ms)
{
    return ms > cause_harmless_ms(base_ms(socket)) ? ms : 0;
}

/* NaN where delayed ACKs could explain the network's times as well. */
static double queue_ms(const struct watched_socket *socket)
{
    const struct wait *network = stage_of(socket, WAIT_NETWORK);
    return socket->prompt_bytes >
                   WATCH_LEAST_PROMPT_SHARE * (network->bytes + network->unseen_bytes)
               ? socket->prompt_ms - base_ms(socket)
               : NAN;
}

static bool has_deep_queue(const struct watched_socket *socket)
{
    const struct socket_state *state = &socket->state;
    return queue_ms(socket) >=
           fmax(SHORT_QUEUE_MS, LEAST_QUEUE_PACKETS * state->rtt_ms / state->cwnd);
}

static double bufferbloat_ms(const struct watched_socket *socket)
{
    return has_deep_queue(socket) ? queue_ms(socket) + ms_in(socket, WAIT_LOSS_RECOVERY) : 0;
}

static void say_bufferbloat(const struct watched_socket *socket, UNUSED struct queue queue,
                            struct cause *cause)
{
    CITE(cause, "%s's data queues in the network for %s above its least round trip of %s.",
         name_of(socket), units_ms(queue_ms(socket)).text, units_ms(base_ms(socket)).text);
    ADVISE(cause, "If the path is that quick when idle, its bottleneck's queue is too deep "
                  "(bufferbloat): turn on fq_codel or cake (SQM) on the router before the slowest "
                  "link. `nqtrace run` on that path tells the direction, the link and the rate.");
}

static double loss_ratio(const struct watched_socket *socket)
{
    return socket->waits.retransmits / socket->waits.packets;
}

static double loss_ms(const struct watched_socket *socket)
{
    struct loss_signs signs = {
        .ratio = loss_ratio(socket),
        .heavy = loss_ratio(socket) >= LOSS_HEAVY_SHARE &&
                 socket->waits.retransmits >= WATCH_LEAST_RETRANSMITS,
        .loaded = true,
        .deep_queue = has_deep_queue(socket),
        .no_queue = ms_in(socket, WAIT_NETWORK) - base_ms(socket) < SHORT_QUEUE_MS ||
                    queue_ms(socket) < SHORT_QUEUE_MS,
    };
    return loss_classify(&signs) == LOSS_WITHOUT_QUEUE
               ? if_harmful(socket, ms_in(socket, WAIT_LOSS_RECOVERY))
               : 0;
}

static void say_loss(const struct watched_socket *socket, UNUSED struct queue queue,
                     struct cause *cause)
{
    CITE(cause,
         "%s sends %s of its packets again, with no deep queue, and its data waits %s for that.",
         name_of(socket), units_share(loss_ratio(socket)).text,
         wait_words(socket, WAIT_LOSS_RECOVERY).text);
    ADVISE(cause, "A faulty link, a policer and a crowded short queue all look like this. "
                  "`nqtrace run` on that path tells them apart.");
}

static double qdisc_ms(const struct watched_socket *socket)
{
    return if_harmful(socket, ms_in(socket, WAIT_QDISC));
}

static void say_qdisc(const struct watched_socket *socket, struct queue queue, struct cause *cause)
{
    CITE(cause, "%s's data waits %s between TCP and the driver of %s.", name_of(socket),
         wait_words(socket, WAIT_QDISC).text, socket->device);
    if (!queue_held_packets(queue))
        ADVISE(cause,
               "Find the backlog with `tc -s qdisc`%s while it sends, and see what holds it.",
               socket->state.elsewhere ? " in its network namespace" : "");
    else if (strcmp(queue.qdisc->kind, "fq") == 0)
        ADVISE(cause,
               "Packets wait in fq on %s, which also holds them until their pacing time: "
               "compare the socket's pacing_rate in `ss -ti` with the link's rate.",
               queue_device(queue)->name);
    else
        queue_advise(queue, cause->advice, sizeof(cause->advice));
}

/* A window that only caps a flow which fills the path is not what holds it up. */
static double peer_window_ms(const struct watched_socket *socket)
{
    double ms = ms_in(socket, WAIT_SEND_BUFFER);
    if (is_stuck(socket, WAIT_SEND_BUFFER))
        return socket->window_shut ? if_harmful(socket, ms) : 0;
    return 2 * socket->peer_window_ms > ms && !has_deep_queue(socket) && !qdisc_ms(socket)
               ? if_harmful(socket, socket->peer_window_ms)
               : 0;
}

static void say_peer_window(const struct watched_socket *socket, UNUSED struct queue queue,
                            struct cause *cause)
{
    CITE(cause, "%s's data waits %s unsent, ", name_of(socket),
         wait_words(socket, WAIT_SEND_BUFFER).text);
    if (is_stuck(socket, WAIT_SEND_BUFFER))
        CITE(cause, "and the peer's receive window is shut.");
    else
        CITE(cause, "%s of it for the peer's receive window.",
             units_ms(socket->peer_window_ms).text);
    ADVISE(
        cause,
        "The peer reads slowly, or its receive buffer is too small for the path. `nqtrace watch` "
        "there tells which: a slow reader shows in its receive buffer. A lowat would only move "
        "the wait into %s.",
        name_of(socket));
}

/* What lowat auto would choose, as a power of two. */
static struct lowat fitting_lowat(const struct watched_socket *socket)
{
    struct lowat_tuner tuner = {.bytes_per_s = socket_drain_rate(socket)};
    struct lowat lowat = {LOWAT_FIXED, WATCH_LEAST_LOWAT_BYTES};
    while (lowat.bytes < lowat_allowance(&tuner) && lowat.bytes < LOWAT_NO_LIMIT / 2)
        lowat.bytes *= 2;
    return lowat;
}

/* Linux wakes a writer at half the lowat, and takes whole pieces until it has been passed. */
static double wait_with_lowat_ms(const struct watched_socket *socket)
{
    double lowat = fitting_lowat(socket).bytes, piece = fmax(socket->piece_bytes, 1);
    return 1e3 * (lowat / 2 + piece * ceil(lowat / piece)) / 2 / socket_drain_rate(socket);
}

static bool lowat_would_help(const struct watched_socket *socket)
{
    return !(socket->state.lowat_bytes <= fitting_lowat(socket).bytes) &&
           2 * wait_with_lowat_ms(socket) < ms_in(socket, WAIT_SEND_BUFFER);
}

static double backlog_ms(const struct watched_socket *socket)
{
    double parts_ms[WAIT_PARTS];
    socket_split_send_buffer(socket, parts_ms);
    bool large_writes = socket->state.lowat_bytes <= fitting_lowat(socket).bytes &&
                        parts_ms[WAIT_BACKLOG] > SHORT_QUEUE_MS;
    return !peer_window_ms(socket) && (lowat_would_help(socket) || large_writes)
               ? if_harmful(socket, parts_ms[WAIT_BACKLOG])
               : 0;
}

static void say_backlog(const struct watched_socket *socket, UNUSED struct queue queue,
                        struct cause *cause)
{
    const char *name = name_of(socket);
    struct lowat lowat = fitting_lowat(socket);
    CITE(cause, "%s's data waits %s unsent, behind %s", name,
         wait_words(socket, WAIT_SEND_BUFFER).text, units_bytes(socket->ahead_bytes).text);
    if (!lowat_would_help(socket)) {
        CITE(cause, ", although its lowat is %s.", units_bytes(socket->state.lowat_bytes).text);
        ADVISE(cause,
               "Linux takes up to %s from a writer at a time, whatever the lowat. Smaller writes, "
               "each after poll() says that there is room, would keep less unsent.",
               units_bytes(socket->piece_bytes).text);
        return;
    }
    CITE(cause, "; a lowat of %s would make that about %s.", lowat_format(lowat).text,
         units_ms(wait_with_lowat_ms(socket)).text);
    if (socket->state.own_lowat)
        ADVISE(cause,
               "%s sets a TCP_NOTSENT_LOWAT of %s itself, so the sysctl has no effect: lower it "
               "there.",
               name, units_bytes(socket->state.lowat_bytes).text);
    else
        ADVISE(cause, "Set TCP_NOTSENT_LOWAT in %s, or `sysctl net.ipv4.tcp_notsent_lowat=%u`%s.",
               name, lowat.bytes, socket->state.elsewhere ? " in its network namespace" : "");
    ADVISE(
        cause,
        " It %s, so a lowat would only move the wait into %s, and no transfer would end sooner. "
        "That helps if it can put urgent data first, as HTTP/2 and ssh can, or drop what is stale.",
        socket->blocked_ratio >= 0.5 ? "always has more to write"
                                     : "writes faster than the path carries",
        name);
}

static double nagle_ms(const struct watched_socket *socket)
{
    return is_stuck(socket, WAIT_SEND_BUFFER) ? 0 : if_harmful(socket, socket->nagle_ms);
}

static void say_nagle(const struct watched_socket *socket, UNUSED struct queue queue,
                      struct cause *cause)
{
    CITE(cause, "%s's small writes wait %s unsent, although both windows have room.",
         name_of(socket), units_ms(socket->nagle_ms).text);
    ADVISE(cause, "Nagle's algorithm holds them for an ACK, or a cork does. Set TCP_NODELAY in the "
                  "program, or have it write each message whole.");
}

static double reader_ms(const struct watched_socket *socket)
{
    return if_harmful(socket, ms_in(socket, WAIT_RECEIVE_BUFFER));
}

static void say_reader(const struct watched_socket *socket, UNUSED struct queue queue,
                       struct cause *cause)
{
    CITE(cause, "What arrives waits %s for %s to read it.",
         wait_words(socket, WAIT_RECEIVE_BUFFER).text, name_of(socket));
    ADVISE(cause, "It is busy, blocked on its own output, short of CPU, or limiting its rate on "
                  "purpose. A larger receive buffer would only lengthen the wait.");
}

static const struct {
    enum cause_kind kind;
    enum wait_stage stage;
    int direction;
    double (*explains_ms)(const struct watched_socket *socket); /* 0 if it finds nothing */
    void (*say)(const struct watched_socket *socket, struct queue queue, struct cause *cause);
} rules[WATCH_RULES] = {
    {CAUSE_LOCAL_SEND_BUFFER, WAIT_SEND_BUFFER, DIRECTION_UP, backlog_ms, say_backlog},
    {CAUSE_PEER_WINDOW, WAIT_SEND_BUFFER, DIRECTION_UP, peer_window_ms, say_peer_window},
    {CAUSE_NAGLE, WAIT_SEND_BUFFER, DIRECTION_UP, nagle_ms, say_nagle},
    {CAUSE_LOCAL_QDISC, WAIT_QDISC, DIRECTION_UP, qdisc_ms, say_qdisc},
    {CAUSE_BUFFERBLOAT, WAIT_NETWORK, NO_DIRECTION, bufferbloat_ms, say_bufferbloat},
    {CAUSE_LOSS, WAIT_LOSS_RECOVERY, DIRECTION_UP, loss_ms, say_loss},
    {CAUSE_SLOW_READER, WAIT_RECEIVE_BUFFER, DIRECTION_DOWN, reader_ms, say_reader},
};

bool rule_matches_enter(struct rule_match matches[WATCH_RULES], const struct watched_socket *socket)
{
    for (int rule = 0; rule < WATCH_RULES; rule++) {
        const struct wait *wait = stage_of(socket, rules[rule].stage);
        struct rule_match *match = &matches[rule];
        bool stuck = is_stuck(socket, rules[rule].stage);
        double ms = rules[rule].explains_ms(socket),
               bytes = wait->bytes + (stuck ? wait->unfinished_bytes : 0);
        if (!(ms > 0) || (stuck && wait->unfinished_bytes < WATCH_LEAST_STUCK_BYTES))
            continue;
        if (!match->worst && !(match->worst = malloc(sizeof(*socket))))
            return false;
        if (bytes * ms > match->worst_byte_ms || !match->sockets) {
            match->worst_byte_ms = bytes * ms;
            *match->worst = *socket;
        }
        match->sockets++;
        match->samples += wait->samples;
        match->bytes += bytes;
        match->byte_ms += bytes * ms;
        match->stuck |= stuck;
    }
    return true;
}

void rule_matches_free(struct rule_match matches[WATCH_RULES])
{
    for (int rule = 0; rule < WATCH_RULES; rule++)
        free(matches[rule].worst);
}

bool rule_match_describe(const struct rule_match matches[WATCH_RULES], int rule, struct queue queue,
                         struct cause *cause)
{
    const struct rule_match *match = &matches[rule];
    if (!match->worst || (match->samples < WATCH_LEAST_SAMPLES && !match->stuck))
        return false;
    *cause = (struct cause){.kind = rules[rule].kind,
                            .stage = (enum stage)(wait_stage_info(rules[rule].stage) - stage_info),
                            .direction = rules[rule].direction,
                            .ms = match->byte_ms / match->bytes};
    /* An AQM aims at a few milliseconds, and is at fault only when it fails as a router's would. */
    if (cause->kind == CAUSE_LOCAL_QDISC && queue_is_managed(queue) && cause->ms <= SHORT_QUEUE_MS)
        return false;
    rules[rule].say(match->worst, queue, cause);
    return true;
}
