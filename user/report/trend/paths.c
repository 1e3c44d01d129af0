#include "report/trend/paths.h"

#include <math.h>
#include <string.h>

#include "base/stats.h"
#include "base/text.h"

#define OWN_TIMES 4 /* that a path has beside its routers' */

static double *time_in(struct idle_path *path, int index)
{
    double *const own[OWN_TIMES] = {&path->ms, &path->jitter_ms, &path->least_ms, &path->target_ms};
    return index < OWN_TIMES ? own[index] : &path->routers[index - OWN_TIMES].ms;
}

static json_t *shared_route(json_t *routes, const struct idle_path *path)
{
    char name[sizeof(*path)] = "";
    size_t size =
        offsetof(struct idle_path, routers) + (size_t)path->count * sizeof(*path->routers);
    text_append(name, sizeof(name), "%d %d %s %s", path->wireless, path->several_routes, path->via,
                path->server);
    for (int i = 0; i < path->count; i++)
        text_append(name, sizeof(name), " %s", path->routers[i].address);
    if (!json_object_get(routes, name))
        json_object_set_new_nocheck(routes, name, json_stringn_nocheck((const char *)path, size));
    return json_incref(json_object_get(routes, name));
}

json_t *paths_enter(json_t *row, json_t *routes, const json_t *result)
{
    struct idle_path path = idle_path_of(result);
    double times_ms[OWN_TIMES + HOPS_MOST];
    size_t count = 0;
    for (int i = 0; i < OWN_TIMES + path.count; i++)
        times_ms[count++] = *time_in(&path, i);
    row = value_with(row, PATHS_ROUTE, shared_route(routes, &path));
    return value_with(row, PATHS_TIMES,
                      json_stringn_nocheck((const char *)times_ms, count * sizeof(double)));
}

static double time_of(const json_t *row, int index)
{
    double ms;
    memcpy(&ms, text_at(row, PATHS_TIMES) + (size_t)index * sizeof(ms), sizeof(ms));
    return ms;
}

struct idle_path paths_of(const json_t *row)
{
    struct idle_path path = {0};
    memcpy(&path, text_at(row, PATHS_ROUTE), json_string_length(value_at(row, PATHS_ROUTE)));
    for (int i = 0; i < OWN_TIMES + path.count; i++)
        *time_in(&path, i) = time_of(row, i);
    return path;
}

static int compare_routes(const void *left, const void *right)
{
    const json_t *a = *(const json_t *const *)left, *b = *(const json_t *const *)right;
    uintptr_t of_a = (uintptr_t)value_at(a, PATHS_ROUTE),
              of_b = (uintptr_t)value_at(b, PATHS_ROUTE);
    return (of_a > of_b) - (of_a < of_b);
}

/* Sorts `rows`, and gives a view. A route with routers beats any without; of equals, the latest
 * wins. */
static struct rows commonest_route(struct rows *rows)
{
    struct rows best = {0};
    double most = 0, latest_s = 0;
    qsort(rows->items, rows->len, sizeof(const json_t *), compare_routes);
    for (size_t at = 0, to = 0; at < rows->len; at = to) {
        double last_s = 0;
        for (; to < rows->len && !compare_routes(&rows->items[at], &rows->items[to]); to++)
            last_s = fmax(last_s, number_at(rows->items[to], "started_unix_s"));
        double weight = (double)(to - at + (paths_of(rows->items[at]).count ? rows->len : 0));
        if (weight > most || (weight == most && last_s > latest_s)) {
            most = weight;
            latest_s = last_s;
            best = (struct rows){rows->items + at, to - at, 0};
        }
    }
    return best;
}

struct idle_path paths_typical(const struct rows *rows)
{
    struct rows copy = {0};
    for (size_t i = 0; i < rows->len; i++)
        (void)VEC_PUSH(&copy, rows->items[i]);
    struct rows alike = copy.len ? commonest_route(&copy) : copy;
    struct idle_path typical = alike.len ? paths_of(alike.items[0]) : (struct idle_path){0};
    for (int index = 0; index < OWN_TIMES + typical.count; index++) {
        VEC(double) values = {0};
        for (size_t i = 0; i < alike.len; i++)
            if (!isnan(time_of(alike.items[i], index)))
                (void)VEC_PUSH(&values, time_of(alike.items[i], index));
        *time_in(&typical, index) = stats_median(values.items, values.len);
        VEC_FREE(&values);
    }
    VEC_FREE(&copy);
    return typical;
}
