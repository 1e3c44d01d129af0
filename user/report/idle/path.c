#include "report/idle/path.h"

#include <math.h>
#include <string.h>

#include "base/text.h"
#include "report/document.h"

static void read_hops(struct idle_path *path, const json_t *hops)
{
    const json_t *hop;
    FOR_EACH_ITEM (hop, hops) {
        double ms = value_at(hop, "ttl") ? time_at(hop, "idle_ms") : NAN;
        if (json_is_true(value_at(hop, "target"))) {
            path->target_ms = ms;
            return;
        }
        if (path->count == HOPS_MOST - 1)
            return;
        struct idle_router *router = &path->routers[path->count++];
        TEXT_COPY(router->address, text_at(hop, "address"));
        router->ms = *router->address ? ms : NAN;
    }
}

struct idle_path idle_path_of(const json_t *result)
{
    const json_t *item, *hops = NULL;
    struct idle_path path = {.ms = time_at(result, "idle.latency_ms"),
                             .jitter_ms = time_at(result, "idle.jitter_ms"),
                             .least_ms = NAN,
                             .target_ms = NAN,
                             .wireless = json_is_true(value_at(result, "path.wireless"))};
    text_append(path.via, sizeof(path.via), "%s %s %s", text_at(result, "path.interface"),
                value_at(result, "scenario") ? document_demo_path(result) : "",
                text_at(result, "path.proxy"));
    TEXT_COPY(path.server, text_at(result, "path.address"));
    char *port = strrchr(path.server, ':');
    if (port)
        *port = '\0';
    FOR_EACH_ITEM (item, value_at(result, "idle.samples_ms"))
        path.least_ms = fmin(path.least_ms, time_at(item, ""));
    FOR_EACH_ITEM (item, value_at(result, "phases")) {
        path.least_ms = fmin(path.least_ms, time_at(item, "base_rtt_ms"));
        hops = hops ?: value_at(item, "hops");
    }
    FOR_EACH_ITEM (item, value_at(result, "conditions"))
        path.several_routes |= strcmp(text_at(item, "code"), "multiple_paths") == 0;
    read_hops(&path, hops);
    return path;
}

static json_t *answer(const char *address, double ms)
{
    return json_pack("{s:o, s:o}", "address", value_text(address), "idle_ms", value_real(ms));
}

static json_t *router_at(const struct idle_path *path, int index)
{
    return path && index < path->count
               ? answer(path->routers[index].address, path->routers[index].ms)
               : json_null();
}

json_t *idle_path_hops(const struct idle_path *a, const struct idle_path *b)
{
    json_t *list = json_array();
    int count = MAX(a->count, b ? b->count : 0);
    if (!count)
        return list;
    for (int i = 0; i < count; i++)
        list = value_append(list, json_pack("{s:i, s:o, s:o}", "ttl", i + 1, "a", router_at(a, i),
                                            "b", router_at(b, i)));
    return value_append(list, json_pack("{s:n, s:o, s:o}", "ttl", "a", answer(a->server, a->ms),
                                        "b", b ? answer(b->server, b->ms) : json_null()));
}
