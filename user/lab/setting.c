#include "lab/setting.h"

#include <stdio.h>

#include "base/text.h"

#define DEEP_QUEUE_MS 100
/* Any shorter, and a dozen cubic flows lose so much that time-outs are all there is to see. */
#define SHORT_BUFFER_MS 25

const char *const lab_path_names[] = {"lan", "dsl", "cable", "lte", "satellite", NULL};

const struct lab_path lab_paths[] = {
    {NULL, {20, 20}, 0, 0},
    {"a DSL line", {16, 1}, 30, 0},
    {"a cable line", {200, 20}, 20, 0},
    {"an LTE link", {40, 10}, 40, 10},
    {"a satellite link", {20, 3}, 600, 0},
};

const char *const scenario_names[] = {"router", "qdisc", "sendbuf", "server", "clean", NULL};

const struct scenario scenarios[] = {
    {.description = "a 100 ms FIFO in the router",
     .direction = DIRECTION_BOTH,
     .queue_ms = DEEP_QUEUE_MS},
    {.description = "a 100 ms FIFO on the client's interface",
     .direction = DIRECTION_UP,
     .queue_ms = DEEP_QUEUE_MS,
     .queue_on_client = true},
    {.description = "a short queue and a client without TCP_NOTSENT_LOWAT",
     .direction = DIRECTION_UP,
     .queue_ms = SHORT_BUFFER_MS,
     .client_lowat_off = true},
    {.description = "a short queue and a server without TCP_NOTSENT_LOWAT",
     .direction = DIRECTION_DOWN,
     .queue_ms = SHORT_BUFFER_MS,
     .server_lowat_off = true},
    {.description = "a short queue", .direction = DIRECTION_BOTH, .queue_ms = SHORT_BUFFER_MS},
};

struct setting_text setting_describe(const struct lab_path *path, const struct scenario *scenario)
{
    static const char *const loads[] = {
        [DIRECTION_DOWN] = "a download", [DIRECTION_UP] = "an upload", [DIRECTION_BOTH] = ""};
    const char *load = loads[scenario->direction];
    struct setting_text out;
    if (path->description)
        snprintf(out.text, sizeof(out.text), "%s%s%s (%d Mb/s down, %d up, %d ms%s)", load,
                 *load ? " on " : "", path->description, path->rate_mbps[DIRECTION_DOWN],
                 path->rate_mbps[DIRECTION_UP], path->rtt_ms,
                 path->jitter_ms ? " with jitter" : "");
    else
        snprintf(out.text, sizeof(out.text), "%s%s%d Mb/s%s", load, *load ? " at " : "",
                 path->rate_mbps[DIRECTION_DOWN], *load ? "" : " each way");
    text_append(out.text, sizeof(out.text), ", with %s", scenario->description);
    return out;
}
