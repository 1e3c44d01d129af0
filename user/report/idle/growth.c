#include "report/idle/growth.h"

#include <math.h>
#include <string.h>

#include "base/units.h"
#include "diagnose/cause.h"
#include "diagnose/path/idle_hops.h"
#include "diagnose/rules/place.h"
#include "report/hops.h"

const char *const growth_kind_names[GROWTH_KINDS] = {
    [GROWTH_FIRST_LINK] = "first_link",   [GROWTH_OWN_LINE] = "own_line",
    [GROWTH_BEYOND_LINE] = "beyond_line", [GROWTH_OTHER_PATH] = "other_path",
    [GROWTH_PASSING] = "passing",         [GROWTH_UNPLACED] = "unplaced",
};

static bool has_hops(const struct idle_path *path)
{
    return path->count || !isnan(path->target_ms);
}

/* The least from there on, so that a router which was slow to answer does not hide its growth. */
static double level_ms(const struct idle_path *path, int ttl)
{
    double ms = fmin(path->ms, path->target_ms);
    for (int i = ttl - 1; i < path->count; i++)
        ms = fmin(ms, path->routers[i].ms);
    return ttl ? ms : 0;
}

/* What answered at that TTL, or "". Past a target that answered, that is the target. */
static const char *address_at(const struct idle_path *path, int ttl)
{
    return ttl <= path->count       ? path->routers[ttl - 1].address
           : isnan(path->target_ms) ? ""
                                    : path->server;
}

static bool differs_at(const struct growth *growth, int ttl)
{
    const char *low = address_at(growth->low, ttl), *high = address_at(growth->high, ttl);
    return *low && *high && strcmp(low, high) != 0;
}

static bool differs_in(const struct growth *growth, struct hop_range hop_range)
{
    for (int ttl = MAX(hop_range.after, 1); ttl <= hop_range.to; ttl++)
        if (differs_at(growth, ttl))
            return true;
    return false;
}

/* The longer path's hops, each with what it has grown by. That takes the same answerer in both. */
static struct hops grown_hops(const struct growth *growth)
{
    const struct idle_path *low = growth->low, *high = growth->high;
    struct hops hops = {.count = high->count + !isnan(high->target_ms)};
    TEXT_COPY(hops.target, high->server);
    for (int ttl = 1; ttl <= hops.count; ttl++) {
        struct hop *hop = &hops.list[ttl - 1];
        *hop = hop_silent();
        hop->target = ttl > high->count;
        TEXT_COPY(hop->address, address_at(high, ttl));
        if (*address_at(low, ttl) && !differs_at(growth, ttl))
            hop->idle_ms =
                (hop->target ? high->target_ms : high->routers[ttl - 1].ms) - level_ms(low, ttl);
    }
    return hops;
}

static enum growth_kind kind_of_link(const struct idle_path *low, struct hop_range hop_range)
{
    /* A first hop that is far over a cable is a provider's router, or the far end of a tunnel. */
    if (hop_range.to == 1 && (low->wireless || level_ms(low, 1) < AT_HOME_MS))
        return GROWTH_FIRST_LINK;
    return idle_hops_is_beyond_line(hop_range, level_ms(low, OWN_LINE_HOPS) - level_ms(low, 1))
               ? GROWTH_BEYOND_LINE
               : GROWTH_OWN_LINE;
}

static enum growth_kind find_link(struct growth *growth)
{
    const struct idle_path *low = growth->low, *high = growth->high;
    if (strcmp(low->via, high->via) != 0 || low->several_routes || high->several_routes)
        return GROWTH_OTHER_PATH;
    struct hops hops = grown_hops(growth);
    struct idle_place place = idle_hops_place(&hops, growth->ms);
    struct hop_range found = place.hop_range;
    /* What no hop shows may be anywhere, since routers send ICMP with a high precedence. */
    if (found.to && found.to <= hops.count && !isnan(hops.list[found.to - 1].idle_ms) &&
        !differs_in(growth, found)) {
        growth->hop_range = found;
        growth->link_ms = place.ms;
        return kind_of_link(low, found);
    }
    if (strcmp(low->server, high->server) != 0 ||
        differs_in(growth, (struct hop_range){0, MAX(low->count, high->count) + 1}))
        return GROWTH_OTHER_PATH;
    return high->least_ms - low->ms < growth->ms / 2 ? GROWTH_PASSING : GROWTH_UNPLACED;
}

struct growth growth_between(const struct idle_path *low, const struct idle_path *high,
                             double least_ms)
{
    struct growth growth = {low, high, .ms = high->ms - low->ms, .link_ms = NAN};
    double noise_ms = fmax(cause_harmless_ms(low->ms),
                           IDLE_CHANGE_JITTERS * fmax(low->jitter_ms, high->jitter_ms));
    if (growth.ms > fmax(noise_ms, least_ms))
        growth.kind = find_link(&growth);
    return growth;
}

json_t *growth_enter(json_t *object, const struct growth *growth)
{
    json_t *link = json_null();
    if (growth->hop_range.to) {
        struct hops hops = grown_hops(growth);
        link = value_with(hops_range_object(&hops, growth->hop_range), "ms",
                          value_real(growth->link_ms));
    }
    object = value_with(object, "kind", value_text(growth_kind_names[growth->kind] ?: ""));
    return value_with(object, "link", link);
}

/* A longer path is as steady as the shorter was. */
static bool wavers(const struct growth *growth)
{
    const struct idle_path *low = growth->low, *high = growth->high;
    return (high->ms - high->least_ms) - (low->ms - low->least_ms) > LEAST_STANDING_QUEUE_MS;
}

static void explain_link(char *text, size_t size, const struct growth *growth)
{
    struct hops hops = grown_hops(growth);
    struct hop_range link = growth->hop_range;
    text_append(text, size, " Of the difference, %s is %sbetween %s and %s (hop %d).",
                units_ms(growth->link_ms).text, hops_is_one_link(&hops, link) ? "" : "somewhere ",
                place_name(&hops, link.after), place_name(&hops, link.to), link.to);
    if (growth->kind == GROWTH_FIRST_LINK && growth->high->wireless)
        text_append(text, size,
                    " That is the radio link: a weak signal, a busy channel or power saving.");
    else
        text_append(text, size,
                    " The route there is the same, so that is a queue of other traffic, and not "
                    "distance%s.",
                    wavers(growth) ? ""
                                   : ", unless the link was rerouted where hops do not show it");
}

static const char *other_path(const struct growth *growth)
{
    const struct idle_path *low = growth->low, *high = growth->high;
    return strcmp(low->via, high->via) != 0              ? "The interface or proxy is another"
           : strcmp(low->server, high->server) != 0      ? "The server's address is another"
           : low->several_routes || high->several_routes ? "Connections take different routes"
                                                         : "The route is another";
}

void growth_explain(char *text, size_t size, const struct growth *growth)
{
    if (growth->hop_range.to)
        explain_link(text, size, growth);
    else if (growth->kind == GROWTH_OTHER_PATH)
        text_append(text, size, " %s, so that may be distance, and no queue.", other_path(growth));
    else if (growth->kind == GROWTH_PASSING)
        text_append(text, size,
                    " Some round trips still took only %s, so it is not distance: other traffic "
                    "came and went, or a radio was saving power.",
                    units_ms(growth->high->least_ms).text);
    else if (growth->kind == GROWTH_UNPLACED)
        text_append(text, size,
                    " %s, so it may be a queue which other traffic keeps full, at home or "
                    "further out, or a longer route.",
                    has_hops(growth->low) && has_hops(growth->high)
                        ? "The hops do not show where"
                        : "There are no hops to compare");
}

void growth_advise(char *text, size_t size, const struct growth *growth)
{
    const char *advice = NULL;
    if (growth->kind == GROWTH_FIRST_LINK)
        advice = growth->high->wireless
                     ? "Test by cable, or with the other devices quiet."
                     : "Look for other traffic on this machine's own link, and shape it there.";
    else if (growth->kind == GROWTH_OWN_LINE)
        advice = "That may be your own line. If a device at home fills it, shaping on your router "
                 "will help; if the delay stays while all of them are quiet, it will not.";
    else if (growth->kind == GROWTH_BEYOND_LINE)
        advice = growth->hop_range.to > growth->high->count
                     ? "Shaping at home will not help, unless that traffic is yours. It may be "
                       "the server's own link: try another server."
                     : "It is beyond your own line, so shaping at home will not help, unless that "
                       "traffic is yours. Show these hops to your provider.";
    if (advice)
        text_append(text, size, " %s", advice);
}
