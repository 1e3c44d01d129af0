#include "rpm/stage.h"

/*
 * A hue for each owner, after Okabe and Ito's palette for colour-blind eyes: blue for the client,
 * orange for the network, green for the server. An owner's stages differ in lightness.
 */
const struct owner_info owner_info[OWNER_COUNT] = {
    [OWNER_NONE] = {.key = "none"},
    [OWNER_CLIENT] = {"client", "This machine", {"#0b62b0", "#74bff2"}},
    [OWNER_NETWORK] = {"network", "Network", {"#b35c00", "#f2ab33"}},
    [OWNER_SERVER] = {"server", "Server", {"#00785a", "#3cc9a0"}},
};

const struct stage_info stage_info[STAGE_COUNT] = {
    [STAGE_CLIENT_APP] = {"client_app", "application", OWNER_CLIENT, {"#c3e1f7", NULL}, false},
    [STAGE_SEND_BUFFER] = {"send_buffer", "send buffer", OWNER_CLIENT, {"#56b0ea", NULL}, false},
    [STAGE_QDISC] = {"qdisc", "qdisc", OWNER_CLIENT, {"#1268bd", "#1c6fc4"}, true},
    [STAGE_NETWORK] = {"network", "network", OWNER_NETWORK, {"#eb9b12", NULL}, false},
    [STAGE_LOSS_RECOVERY] =
        {"loss_recovery", "loss recovery", OWNER_NETWORK, {"#96400a", "#ab4a0e"}, true},
    [STAGE_SERVER] = {"server", "server", OWNER_SERVER, {"#1fae8b", NULL}, false},
    [STAGE_RECEIVE_BUFFER] =
        {"receive_buffer", "receive buffer", OWNER_CLIENT, {"#12305c", "#34497f"}, true},
};

const char *owner_name(enum owner owner)
{
    return owner_info[owner].key;
}
