#include "diagnose/stalls/stalls.h"

#include <math.h>

#include "base/stats.h"
#include "rpm/devices.h"

struct figures {
    VEC(double) list;
};

/* What the sure ones of a series show. */
struct tally {
    struct figures lengths_ms, intervals_ms;
    size_t places[STALL_PLACES], witnesses;
    double last_end_ms;
};

static void tally_up(struct tally *tally, const struct stall_events *events)
{
    VEC_FOR_EACH (event, &events->list) {
        double end_ms = ns_to_ms(event->window.end_ns);
        if (!event->sure || !VEC_PUSH(&tally->lengths_ms.list, stall_ms(event)))
            continue;
        if (tally->last_end_ms > 0)
            (void)VEC_PUSH(&tally->intervals_ms.list, end_ms - tally->last_end_ms);
        tally->last_end_ms = end_ms;
        tally->places[event->place]++;
        tally->witnesses += event->witnesses;
    }
}

static void tally_free(struct tally *tally)
{
    VEC_FREE(&tally->lengths_ms.list);
    VEC_FREE(&tally->intervals_ms.list);
}

static double percentile(struct figures *figures, double percent)
{
    stats_sort(figures->list.items, figures->list.len);
    return stats_percentile(figures->list.items, figures->list.len, percent);
}

/* Some are missed under load, so an interval may span several periods. */
static double period_ms(struct figures *intervals_ms)
{
    double guess_ms = percentile(intervals_ms, 25), sum_ms = 0, periods = 0;
    size_t fitting = 0, single = 0;
    VEC_FOR_EACH (ms, &intervals_ms->list) {
        double count = round(*ms / guess_ms);
        if (count < 1 || fabs(*ms - count * guess_ms) > STALL_PERIOD_SHARE * guess_ms)
            continue;
        fitting++;
        single += count == 1;
        sum_ms += *ms;
        periods += count;
    }
    return single >= 2 && 4 * fitting >= 3 * intervals_ms->list.len ? sum_ms / periods : NAN;
}

static enum stall_place most_likely(const struct tally *tally)
{
    size_t link = tally->places[STALL_ON_LINK], server = tally->places[STALL_IN_SERVER];
    return link > server ? STALL_ON_LINK : server > link ? STALL_IN_SERVER : STALL_UNPLACED;
}

/* The requests after the load are many more, and meet no queue. So they are the better measure. */
static void describe(struct stalls *stalls, struct tally *all, struct tally *idle, double loaded_ms,
                     double idle_ms)
{
    struct tally *best = stalls->after_load ? idle : all;
    stalls->place = most_likely(best) ?: most_likely(all);
    stalls->length_ms = percentile(&best->lengths_ms, 50);
    stalls->longest_ms = percentile(&all->lengths_ms, 100);
    stalls->period_ms = period_ms(&idle->intervals_ms);
    if (idle->intervals_ms.list.len < 2)
        stalls->period_ms = period_ms(&all->intervals_ms);
    stalls->mean_interval_ms =
        fmin((loaded_ms + idle_ms) / (double)all->lengths_ms.list.len,
             idle->intervals_ms.list.len >= 2
                 ? stats_mean(idle->intervals_ms.list.items, idle->intervals_ms.list.len)
                 : NAN);
    stalls->need_load = !stalls->after_load && idle_ms > 2 * percentile(&all->intervals_ms, 100);
    VEC_FOR_EACH (event, &stalls->loaded.list)
        if (!event->sure && stall_ms(event) > stalls->longest_ms)
            event->window.start_ns =
                event->window.end_ns - (int64_t)(stalls->longest_ms * NS_PER_MS);
}

struct stalls stalls_find(const struct run_record *run, const struct phase_record *phase)
{
    struct stalls stalls = {.loaded = silence_under_load(run, phase),
                            .idle = silence_after_load(run)};
    struct tally all = {0}, idle = {0};
    struct window after = after_load_span(&run->after_load);
    size_t witnessed = 0;
    VEC_FOR_EACH (event, &stalls.loaded.list)
        witnessed += event->witnesses > 0;
    tally_up(&all, &stalls.loaded);
    stalls.under_load = all.lengths_ms.list.len;
    tally_up(&all, &stalls.idle);
    tally_up(&idle, &stalls.idle);
    stalls.after_load = idle.lengths_ms.list.len;
    stalls.suspected = stalls.under_load || witnessed >= LEAST_STALLS;
    stalls.recur = stalls.under_load + stalls.after_load >= LEAST_STALLS &&
                   all.witnesses >= (size_t)LEAST_STALLS * STALL_WITNESSES;
    /*
     * A tunnel over TCP stops for each of its own losses, and so whenever the load fills it.
     * Without load it holds small packets until the last are acknowledged.
     */
    if (route_tun(&run->path.route) &&
        (!stalls.after_load || (phase->tunnel.measured && !isnan(phase->tunnel.unsent_ms))))
        stalls.recur = false;
    if (stalls.recur)
        describe(&stalls, &all, &idle,
                 ns_to_ms(rpm_end_ns(&phase->algorithm) -
                          MAX(phase->algorithm.start_ns, phase->thinned.before_ns)),
                 ns_to_ms(after.end_ns - after.start_ns));
    tally_free(&all);
    tally_free(&idle);
    return stalls;
}

void stalls_free(struct stalls *stalls)
{
    VEC_FREE(&stalls->loaded.list);
    VEC_FREE(&stalls->idle.list);
}

size_t stalls_without_load(const struct run_record *run)
{
    struct stall_events events = silence_after_load(run);
    size_t count = events.list.len;
    VEC_FREE(&events.list);
    return count;
}
