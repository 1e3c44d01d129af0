#include "report/views/names.h"

#include "diagnose/cause.h"
#include "diagnose/loss.h"
#include "diagnose/parts.h"
#include "diagnose/watch/waits.h"
#include "report/document.h"
#include "report/idle/loss.h"
#include "report/views/text/common.h"
#include "rpm/score.h"

/* In a trend, each borrows one of the page's colours by its name. The rest are grey. */
static const char *const cause_colours[CAUSE_KINDS] = {
    [CAUSE_NONE] = "unseen",
    [CAUSE_BUFFERBLOAT] = "network",
    [CAUSE_LOSS] = "loss_recovery",
    [CAUSE_LOCAL_QDISC] = "qdisc",
    [CAUSE_LOCAL_INGRESS_QDISC] = "receive_buffer",
    [CAUSE_LOCAL_SEND_BUFFER] = "send_buffer",
    [CAUSE_LOCAL_CPU] = "client_app",
    [CAUSE_SERVER_SEND_BUFFER] = "server",
    [CAUSE_SERVER_QDISC] = "server-owner",
    [CAUSE_SERVER_SLOW] = "down",
    [CAUSE_PEER_WINDOW] = "peer-window",
    [CAUSE_OWN_WINDOW] = "peer-window",
    [CAUSE_STREAM_WINDOW] = "stream-window",
    [CAUSE_STALLS] = "stalls",
    [CAUSE_REORDERING] = "reordering",
    [CAUSE_TUNNEL] = "tunnel",
    [CAUSE_IDLE_DELAY] = "base",
    [CAUSE_OWN_LOSS] = "own-loss",
};

static json_t *named(const char *key, const char *label)
{
    return json_pack("{s:s, s:s}", "key", key, "label", label);
}

static json_t *with_colour(json_t *object, struct colour colour)
{
    object = value_with(object, "light", json_string(colour.light));
    return value_with(object, "dark", json_string(colour.dark ?: colour.light));
}

static json_t *owners(void)
{
    json_t *list = json_array();
    for (int owner = OWNER_NONE + 1; owner < OWNER_COUNT; owner++) {
        const struct owner_info *info = &owner_info[owner];
        list = value_append(list, with_colour(named(info->key, info->label), info->colour));
    }
    return list;
}

static json_t *stages(void)
{
    json_t *list = json_array();
    for (const struct stage_info *info = stage_info; info < stage_info + STAGE_COUNT; info++) {
        json_t *stage = with_colour(named(info->key, info->label), info->colour);
        stage = value_with(stage, "owner", json_string(owner_name(info->owner)));
        list = value_append(list, value_with(stage, "deep", json_boolean(info->white_text)));
    }
    return list;
}

static json_t *server_parts(void)
{
    json_t *list = json_array();
    for (const struct part_info *info = part_info; info < part_info + PART_COUNT; info++)
        if (info->stage == STAGE_SERVER)
            list = value_append(list, named(info->key, info->long_label));
    return list;
}

static json_t *lanes(void)
{
    json_t *list = json_array();
    for (int lane = 0; lane < LANE_COUNT; lane++)
        list =
            value_append(list, json_pack("{s:s, s:s+, s:s}", "key", lane_names[lane], "label",
                                         "On ", text_lane_titles[lane], "kind",
                                         lane == LANE_FOREIGN ? "foreign probes" : "self probes"));
    return list;
}

static json_t *watch_stages(void)
{
    json_t *list = json_array();
    for (int stage = 0; stage < WAIT_STAGES; stage++) {
        const struct stage_info *info = wait_stage_info(stage);
        list = value_append(list, value_with(named(info->key, info->label), "sending",
                                             json_boolean(stage != WAIT_RECEIVE_BUFFER)));
    }
    return list;
}

static json_t *watch_parts(void)
{
    json_t *list = json_array();
    for (int part = 0; part < WAIT_PARTS; part++)
        list = value_append(list, named(wait_part_info[part].key, wait_part_info[part].label));
    return list;
}

static json_t *directions(void)
{
    json_t *list = json_array();
    for (int direction = 0; direction <= DIRECTION_BOTH; direction++) {
        json_t *phase = json_pack("{s:s}", "direction", direction_names[direction]),
               *names = named(direction_names[direction], document_direction_label(phase));
        list = value_append(
            list, value_with(names, "phrase", json_string(cause_direction_text(direction))));
        json_decref(phase);
    }
    return list;
}

static json_t *loss_kinds(void)
{
    json_t *list = json_array();
    for (int kind = LOSS_NONE + 1; kind < LOSS_KINDS; kind++)
        list =
            value_append(list, value_with(named(loss_info[kind].key, loss_info[kind].words), "own",
                                          json_boolean(loss_is_the_tests(loss_info[kind].key))));
    return list;
}

static json_t *causes(void)
{
    json_t *list = json_array();
    for (int kind = 0; kind < CAUSE_KINDS; kind++)
        list = value_append(list, json_pack("{s:s, s:s}", "key", cause_info[kind].key, "colour",
                                            cause_colours[kind] ?: "dim"));
    return list;
}

static json_t *class_borders(void)
{
    json_t *list = json_array();
    for (int border = 0; border < SCORE_BORDERS; border++)
        list = value_append(list, value_plain(score_borders_rpm[border]));
    return list;
}

json_t *names_for_page(void)
{
    static const struct {
        const char *key;
        json_t *(*make)(void);
    } lists[] = {
        {"owners", owners},
        {"stages", stages},
        {"serverParts", server_parts},
        {"lanes", lanes},
        {"watchStages", watch_stages},
        {"watchParts", watch_parts},
        {"directions", directions},
        {"lossKinds", loss_kinds},
        {"causes", causes},
        {"classBorders", class_borders},
    };
    json_t *names = json_object();
    for (size_t i = 0; i < ARRAY_LEN(lists); i++)
        names = value_with(names, lists[i].key, lists[i].make());
    return names;
}
