#include "client/continuity.h"

#include "base/text.h"
#include "diagnose/trim/cut.h"

struct clause {
    char text[280];
};

static struct suspension suspension_of(const struct continuity *continuity)
{
    return continuity->heartbeat ? heartbeat_check(continuity->heartbeat) : (struct suspension){0};
}

int64_t continuity_lost_ns(const struct continuity *continuity)
{
    const struct route_change *change = route_monitor_change(continuity->route);
    int64_t suspended_ns = suspension_of(continuity).at_ns;
    return change ? MIN(change->at_ns, suspended_ns ?: INT64_MAX) : suspended_ns;
}

int64_t continuity_review(const struct continuity *continuity)
{
    route_monitor_look(continuity->route);
    return continuity_lost_ns(continuity);
}

static struct clause tell_suspension(struct suspension suspension)
{
    struct clause clause = {""};
    text_append(clause.text, sizeof(clause.text), "test was suspended for %.1f s (%s)",
                ns_to_s(suspension.length_ns),
                suspension.slept ? "this machine slept"
                                 : "as by Ctrl-Z, a frozen container or a paused virtual machine");
    return clause;
}

static struct clause tell_change(const struct route_change *change)
{
    struct clause clause = {""};
    text_append(clause.text, sizeof(clause.text), "route changed from %s to %s", change->from.text,
                change->to.text);
    return clause;
}

/* The first of a kind stays. */
static void note(struct disturbance *disturbance, int64_t at_ns, struct clause event,
                 size_t cut_phase)
{
    if (!disturbance->at_ns) {
        disturbance->at_ns = at_ns;
        TEXT_COPY(disturbance->event, event.text);
    }
    disturbance->cut_phase = disturbance->cut_phase ?: cut_phase;
}

void continuity_record(const struct continuity *continuity, struct run_record *run,
                       const struct phase_record *cut)
{
    const struct route_change *change = route_monitor_change(continuity->route);
    struct suspension suspension = suspension_of(continuity);
    size_t cut_phase = cut ? record_phase_number(run, cut) : 0;
    if (suspension.at_ns)
        note(&run->disturbances[DISTURBANCE_SUSPENSION], suspension.at_ns,
             tell_suspension(suspension), cut_phase);
    if (change)
        note(&run->disturbances[DISTURBANCE_ROUTE_CHANGE], change->at_ns, tell_change(change),
             cut_phase);
}

int continuity_check(const struct continuity *continuity, struct error *err)
{
    if (!continuity_review(continuity))
        return 0;
    struct suspension suspension = suspension_of(continuity);
    const struct route_change *change = route_monitor_change(continuity->route);
    if (err->kind == ERROR_INTERRUPTED || err->kind == ERROR_USAGE)
        return -1;
    return error_set(err, ERROR_SYSTEM, "the %s: repeat the test",
                     (suspension.at_ns ? tell_suspension(suspension) : tell_change(change)).text);
}

void continuity_conclude(const struct continuity *continuity, struct run_record *run)
{
    if (run->phases[0].algorithm.intervals.len || !continuity_check(continuity, &run->error))
        return;
    continuity_record(continuity, run, NULL);
    cut_idle(run, continuity_lost_ns(continuity));
}

void continuity_stop(struct continuity *continuity)
{
    route_monitor_stop(continuity->route);
    heartbeat_stop(continuity->heartbeat);
    *continuity = (struct continuity){0};
}
