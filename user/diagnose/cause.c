#include "diagnose/cause.h"

#include <math.h>

const struct cause_info cause_info[CAUSE_KINDS] = {
    [CAUSE_NONE] = {"none", OWNER_NONE, ""},
    [CAUSE_BUFFERBLOAT] = {"bufferbloat", OWNER_NETWORK, "in the network, in a queue"},
    [CAUSE_LOSS] = {"loss", OWNER_NETWORK, "in the network, from packets lost"},
    [CAUSE_LOCAL_QDISC] = {"local_qdisc", OWNER_CLIENT,
                           "on this machine, in the interface's queue (qdisc)"},
    [CAUSE_LOCAL_INGRESS_QDISC] = {"local_ingress_qdisc", OWNER_CLIENT,
                                   "on this machine, in its queue for what it receives"},
    [CAUSE_LOCAL_SEND_BUFFER] = {"local_send_buffer", OWNER_CLIENT,
                                 "on this machine, in the TCP send buffer"},
    [CAUSE_LOCAL_CPU] = {"local_cpu", OWNER_CLIENT, "on this machine, waiting for a CPU"},
    [CAUSE_SERVER_SEND_BUFFER] = {"server_send_buffer", OWNER_SERVER,
                                  "in the server, in its TCP send buffer"},
    [CAUSE_SERVER_QDISC] = {"server_qdisc", OWNER_SERVER,
                            "in the server, in its interface's queue (qdisc)"},
    [CAUSE_SERVER_SLOW] = {"server_slow", OWNER_SERVER, "in the server, before it answers"},
    [CAUSE_PEER_WINDOW] = {"peer_window", OWNER_SERVER, "a wait for the server to take the upload"},
    [CAUSE_OWN_WINDOW] = {"peer_window", OWNER_CLIENT,
                          "a wait for this machine to take the download"},
    [CAUSE_STREAM_WINDOW] = {"stream_window", OWNER_SERVER, "a wait for HTTP's flow control"},
    [CAUSE_STALLS] = {"stalls", OWNER_NETWORK, "in the network, on a link that stops now and then"},
    [CAUSE_REORDERING] = {"reordering", OWNER_NETWORK, "in the network, from packets out of order"},
    [CAUSE_TUNNEL] = {"tunnel", OWNER_CLIENT, "in a tunnel that this machine runs"},
    [CAUSE_IDLE_DELAY] = {"idle_delay", OWNER_NETWORK, "there without load"},
    [CAUSE_OWN_LOSS] = {"own_loss", OWNER_NETWORK, "from packets that the test's own load lost"},
    [CAUSE_NAGLE] = {"nagle", OWNER_CLIENT, "on this machine, where TCP gathers small writes"},
    [CAUSE_SLOW_READER] = {"slow_reader", OWNER_CLIENT, "on this machine, waiting to be read"},
};

double cause_harmless_ms(double idle_ms)
{
    return fmax(HARMLESS_MS, HARMLESS_SHARE_OF_IDLE * idle_ms);
}

struct cause *causes_add(struct causes *causes, enum cause_kind kind, enum stage stage,
                         int direction, double ms)
{
    size_t at = causes->count++;
    for (; at && causes->items[at - 1].ms < ms; at--)
        causes->items[at] = causes->items[at - 1];
    causes->items[at] = (struct cause){
        .kind = kind, .stage = stage, .direction = direction, .ms = ms, .limit_bps = NAN};
    return &causes->items[at];
}

const char *cause_direction_text(int direction)
{
    static const char *const phrases[] = {" on the way down", " on the way up", " both ways"};
    return direction == NO_DIRECTION ? "" : phrases[direction];
}
