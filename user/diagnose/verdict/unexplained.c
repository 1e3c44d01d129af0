#include "diagnose/verdict/unexplained.h"

#include "diagnose/verdict/doubts.h"

#define MOST_WAITS_NAMED 3

/* Each follows a time. */
static const char *const wait_words[WAIT_KINDS] = {
    [WAIT_QUEUE_DOWN] = "in the network on the way down",
    [WAIT_QUEUE_UP] = "in the network on the way up",
    [WAIT_TCP_DOWN] = "in resends and window waits of the download",
    [WAIT_TCP_UP] = "in resends and window waits of the upload",
    [WAIT_THROTTLED_DOWN] = "with the server holding data back for longer than loss explains",
    [WAIT_THROTTLED_UP] = "with this machine holding data back for longer than loss explains",
    [WAIT_WINDOW_DOWN] = "waiting for this machine's receive window",
    [WAIT_WINDOW_UP] = "waiting for the server's receive window",
    [WAIT_SPIKES] = "in spikes of delay that only some packets meet",
    [WAIT_REORDERED] = "for packets that came out of order",
    [WAIT_TUNNEL] = "in the tunnel",
    [WAIT_LOCAL_EGRESS] = "in this machine's qdisc",
    [WAIT_LOCAL_INGRESS] = "in this machine's queue for what it receives",
    [WAIT_LOCAL_BACKLOG] = "in this machine's send buffer",
    [WAIT_LOCAL_PROGRAM] = "inside nqtrace",
    [WAIT_SERVER_EGRESS] = "in the server's qdisc",
    [WAIT_SERVER_BACKLOG] = "behind the download in the server",
    [WAIT_SERVER_PROGRAM] = "before the server answered",
    [WAIT_SERVER_UNDIVIDED] = "in the server",
    [WAIT_UNSEEN] = "in stages that were not seen",
};

static const char *words_for(const struct evidence *evidence, enum wait_kind kind)
{
    return kind <= WAIT_QUEUE_UP && evidence->queues.undivided ? "in the network"
                                                               : wait_words[kind];
}

static enum wait_kind least_explained(const struct account *account)
{
    enum wait_kind most = 0;
    for (int kind = 0; kind < WAIT_KINDS; kind++)
        if (account->waits[kind].unexplained_ms > account->waits[most].unexplained_ms)
            most = kind;
    return most;
}

static bool is_beyond_a_proxy(const struct evidence *evidence, enum wait_kind kind)
{
    return caveats_have(evidence->caveats, CONDITION_PROXY_ON_PATH) &&
           ((kind >= WAIT_SERVER_EGRESS && kind < WAIT_UNSEEN) || kind == WAIT_WINDOW_UP ||
            kind == WAIT_THROTTLED_DOWN);
}

static void explain_unseen(const struct evidence *evidence, const char *share,
                           struct verdict *verdict)
{
    const struct phase_record *phase = evidence->phase;
    const struct route *route = &evidence->run->path.route;
    const struct device *hidden = route_hidden(route);
    struct queue sending = queue_busiest(route, &phase->qdiscs, false),
                 receiving = queue_busiest(route, &phase->qdiscs, true),
                 queue = queue_held_packets(sending) ? sending : receiving;
    SUMMARISE(verdict, "%s of the delay is in stages that this trace source cannot see.", share);
    if (phase->unstamped <= 2 * phase->unstamped_empty)
        return;
    SUMMARISE(verdict, " The driver gave no transmit timestamps, and ");
    if (queue_held_packets(queue))
        SUMMARISE(verdict, "%s on %s held packets.", queue_name(queue).text,
                  queue_device(queue)->name);
    else if (phase->qdiscs.wireless.most_bytes)
        SUMMARISE(verdict, "the Wi-Fi driver's own queue held packets.");
    else if (hidden)
        SUMMARISE(verdict, "what is under %s is not known: %s.", hidden->name, hidden->hidden);
    else
        SUMMARISE(verdict, "this machine's queues were not known to be empty.");
}

void unexplained_say_why(const struct evidence *evidence, const struct account *account,
                         struct verdict *verdict)
{
    enum wait_kind kind = least_explained(account);
    const char *share = 2 * account->unexplained_ms > evidence->added_ms ? "Most" : "Part";
    if (is_beyond_a_proxy(evidence, kind))
        SUMMARISE(verdict,
                  "%s of the delay is at or beyond the proxy, where the rest of the path cannot be "
                  "told from the server.",
                  share);
    else if (kind == WAIT_UNSEEN)
        explain_unseen(evidence, share, verdict);
    else if (kind == WAIT_SERVER_UNDIVIDED)
        SUMMARISE(verdict,
                  "Responses waited in the server, but this result cannot tell a full send "
                  "buffer from a congestion window that the network kept shut.");
    else
        SUMMARISE(verdict, "%s of the delay fits no known cause: %s, most of it %s.", share,
                  units_ms(account->unexplained_ms).text, words_for(evidence, kind));
}

static void say_where(const struct evidence *evidence, const struct account *account,
                      struct verdict *verdict)
{
    double ms[WAIT_KINDS];
    for (int kind = 0; kind < WAIT_KINDS; kind++)
        ms[kind] = account->waits[kind].ms;
    if (evidence->queues.undivided) {
        ms[WAIT_QUEUE_DOWN] += ms[WAIT_QUEUE_UP];
        ms[WAIT_QUEUE_UP] = 0;
    }
    SUMMARISE(verdict, " Load adds %s to a round trip of %s", units_ms(evidence->added_ms).text,
              units_ms(evidence_idle_ms(evidence)).text);
    for (int named = 0; named < MOST_WAITS_NAMED && evidence->added_ms > HARMLESS_MS; named++) {
        int most = 0;
        for (int kind = 0; kind < WAIT_KINDS; kind++)
            most = ms[kind] > ms[most] ? kind : most;
        if (ms[most] <= CLEARED_UNEXPLAINED_SHARE * evidence->added_ms)
            break;
        SUMMARISE(verdict, "%s %s %s", named ? "," : ":",
                  units_ms(fmin(ms[most], evidence->added_ms)).text, words_for(evidence, most));
        ms[most] = 0;
    }
    SUMMARISE(verdict, ".");
}

static bool are_sound(const struct account *account, enum wait_kind from, enum wait_kind to)
{
    for (enum wait_kind kind = from; kind <= to; kind++)
        if (account->waits[kind].ms - account->waits[kind].sound_ms > QUEUE_RESOLUTION_MS)
            return false;
    return true;
}

static bool was_seen(const struct evidence *evidence, enum stage stage)
{
    for (int lane = 0; lane < LANE_COUNT; lane++)
        if (evidence->weights[lane] > 0 && isnan(evidence->phase->lanes[lane].stages_ms[stage]))
            return false;
    return true;
}

/* Only what was measured, under a load that could have shown it. */
static void say_what_is_ruled_out(const struct evidence *evidence, const struct account *account,
                                  struct verdict *verdict)
{
    const struct after_load_record *after_load = &evidence->run->after_load;
    bool both_lanes = run_capabilities(evidence->run)->multiplexes, filled = true, clean = true;
    for (int d = 0; d < DIRECTIONS; d++) {
        const struct direction_evidence *dir = &evidence->by_direction[d];
        both_lanes &= !dir->loaded || evidence->weights[self_lane(d)] > 0;
        filled &= !dir->loaded || loss_is_own(dir->loss);
        clean &= after_load->packets[d] >= CLEAN_LINK_PACKETS && after_load->lost[d] == 0;
    }
    bool direct = !caveats_have(evidence->caveats, CONDITION_PROXY_ON_PATH) && !evidence->idle.busy;
    const char *const all[] = {
        both_lanes && was_seen(evidence, STAGE_QDISC) &&
                are_sound(account, WAIT_TUNNEL, WAIT_LOCAL_PROGRAM)
            ? "a wait on this machine"
            : NULL,
        direct && filled && was_seen(evidence, STAGE_NETWORK) &&
                are_sound(account, WAIT_QUEUE_DOWN, WAIT_QUEUE_UP) &&
                are_sound(account, WAIT_SPIKES, WAIT_SPIKES)
            ? "a deep queue in the network"
            : NULL,
        direct && clean ? "heavy loss without load" : NULL,
        both_lanes && run_capabilities(evidence->run)->kernel_tcp &&
                (!evidence->stalls || evidence->stalls->place == STALL_ON_LINK) &&
                was_seen(evidence, STAGE_SERVER) &&
                are_sound(account, WAIT_SERVER_EGRESS, WAIT_UNSEEN)
            ? "a slow server"
            : NULL,
    };
    size_t count = 0;
    for (size_t i = 0; i < ARRAY_LEN(all); i++)
        if (all[i])
            SUMMARISE(verdict, "%s %s", count++ ? ";" : " Ruled out:", all[i]);
    SUMMARISE(verdict, "%s", count ? "." : "");
}

static const char *next_step(const struct evidence *evidence, enum wait_kind kind)
{
    const struct run_record *run = evidence->run;
    bool in_server = kind >= WAIT_SERVER_EGRESS && kind < WAIT_UNSEEN;
    if (is_beyond_a_proxy(evidence, kind))
        return "test past the proxy";
    if (kind == WAIT_TUNNEL)
        return "test without the tunnel";
    if (kind >= WAIT_LOCAL_EGRESS && kind <= WAIT_LOCAL_PROGRAM)
        return "watch `top` and `tc -s qdisc` on this machine during a test";
    if (!run_capabilities(run)->kernel_tcp)
        return "test with --http 2, which tells the network from the server";
    if (kind == WAIT_SPIKES)
        return NEXT_FOR_SPIKES;
    if (strcmp(run->trace.source ?: "", "ebpf") != 0 && !in_server)
        return "trace with eBPF, which sees every stage; `nqtrace doctor` says what that takes";
    if ((in_server || kind == WAIT_THROTTLED_DOWN) && !run->server_trace.source)
        return "test against `nqtrace serve` on that host, which reports its own side";
    if (in_server || kind == WAIT_THROTTLED_DOWN || kind == WAIT_WINDOW_UP)
        return "watch `top` and `ss -ti` on the server during a test";
    if (evidence->phase->algorithm.direction == DIRECTION_BOTH)
        return "test one direction at a time, with -s";
    return "test against another server, to see whether the delay is on this route alone";
}

void unexplained_sum_up(const struct evidence *evidence, const struct account *account,
                        const char *next, struct verdict *verdict)
{
    say_where(evidence, account, verdict);
    say_what_is_ruled_out(evidence, account, verdict);
    SUMMARISE(verdict, " Next, %s.", next ?: next_step(evidence, least_explained(account)));
}
