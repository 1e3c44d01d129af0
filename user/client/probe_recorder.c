#include "client/probe_recorder.h"

#include <math.h>
#include <string.h>

#include "base/text.h"
#include "diagnose/backlog.h"
#include "diagnose/trim/thin.h"

/* Socket timestamps followed it, but the driver gave none. */
static bool is_unstamped(const struct timeline *timeline)
{
    return timeline->transmitted_ns && timeline->transmitted_ns == timeline->queued_ns &&
           !(timeline->capabilities & SEES_TRANSMITTED);
}

static size_t read_backlogs(const struct probe_recorder *recorder, const struct timeline *timeline,
                            struct backlog readings[2 * BACKLOG_REFERENCES])
{
    if (!is_unstamped(timeline) || !recorder->sampler ||
        !backlog_is_knowable(&recorder->run->path.route))
        return 0;
    sampler_set_gap(recorder->sampler, BACKLOG_GAP_NS);
    return sampler_around(recorder->sampler, timeline->queued_ns, BACKLOG_REFERENCES, readings);
}

static bool has_references(const struct probe_recorder *recorder, const struct unsettled *entry)
{
    struct backlog readings[2 * BACKLOG_REFERENCES];
    if (entry->awaited)
        return false;
    for (int view = 0; view < VIEW_COUNT; view++) {
        size_t count = read_backlogs(recorder, &entry->timelines[view], readings);
        if (count && count < ARRAY_LEN(readings))
            return false;
    }
    size_t after = attribution_first_after(recorder->handshakes.items, recorder->handshakes.len,
                                           entry->timelines[VIEW_MAIN].transmitted_ns);
    return recorder->handshakes.len - after >= ATTRIBUTION_REFERENCES;
}

static bool has_ingress(const struct route *route)
{
    for (int i = 0; i < route->count; i++)
        if (route->devices[i].role == ROLE_INGRESS)
            return true;
    return false;
}

/* A filter may redirect only other traffic. Then less has passed than the test has received. */
static bool carries_the_load(const struct probe_recorder *recorder, const struct backlog *reading)
{
    const struct rpm_phase *phase = &recorder->record->algorithm;
    size_t ended = phase->intervals.len;
    while (ended && phase->intervals.items[ended - 1].end_ns > reading->at_ns)
        ended--;
    return !ended || 2 * reading->ingress.sent_bytes >=
                         phase->intervals.items[ended - 1].total_bytes[DIRECTION_DOWN];
}

/* Of the request's ACK. Only a download's waits in a queue that lets light flows pass. */
static double ingress_wait_ms(const struct probe_recorder *recorder, enum lane lane,
                              const struct timeline *timeline)
{
    if (!recorder->sampler || !timeline->acked_ns || !has_ingress(&recorder->run->path.route))
        return NAN;
    size_t count;
    struct backlog *readings =
        sampler_between(recorder->sampler, timeline->transmitted_ns, timeline->acked_ns, &count);
    double ms = backlog_ingress_wait_ms(readings, count, timeline->acked_ns);
    if (!isnan(ms) && !((lane == LANE_SELF_DOWN || readings[count - 1].ingress.in_order) &&
                        carries_the_load(recorder, &readings[count - 1])))
        ms = 0;
    free(readings);
    return ms;
}

/* A flow queue's backlog gives only the mean of the downloads' waits. */
static double move_ingress(struct probe_recorder *recorder, struct probe *probe, enum view view,
                           const struct timeline *timeline)
{
    return attribution_move_ingress(
        probe->stages_ms[view], ingress_wait_ms(recorder, probe->lane, timeline),
        recorder->run->idle_min_ms,
        probe->lane == LANE_SELF_DOWN ? &recorder->ingress_left_ms[view] : NULL);
}

static void attribute(struct probe_recorder *recorder, struct probe *probe, enum view view,
                      struct timeline timeline)
{
    struct backlog readings[2 * BACKLOG_REFERENCES];
    bool unstamped = is_unstamped(&timeline);
    bool empty = read_backlogs(recorder, &timeline, readings) == ARRAY_LEN(readings) &&
                 backlog_was_empty(readings, timeline.queued_ns, timeline.acked_ns);
    if (empty)
        timeline.capabilities |= SEES_TRANSMITTED;
    probe->attributed[view] = attribution_split(
        &timeline,
        attribution_ceiling(&timeline, recorder->handshakes.items, recorder->handshakes.len),
        probe->stages_ms[view]);
    if (empty)
        probe->stages_ms[view][STAGE_QDISC] = NAN; /* known to be short, but not measured */
    if (view == VIEW_MAIN && !merging_fits(probe)) {
        memcpy(probe->served_ms, served_nothing().ms, sizeof(probe->served_ms));
        recorder->record->discarded_reports++;
    }
    if (!probe->attributed[view])
        return;
    merging_restore_network(probe, view, &timeline);
    double ingress_ms = move_ingress(recorder, probe, view, &timeline),
           server_queue_ms = merging_move_waits(&recorder->mergings[view][probe->lane], probe, view,
                                                recorder->run);
    if (view == VIEW_MAIN) {
        probe->server_queue_ms = server_queue_ms;
        probe->ingress_ms = ingress_ms;
        recorder->record->unstamped += unstamped;
        recorder->record->unstamped_empty += empty;
    }
}

static int compare_to_number(const void *number, const void *probe)
{
    size_t ours = *(const size_t *)number, its = ((const struct probe *)probe)->number;
    return (ours > its) - (ours < its);
}

/* Only one that has been settled can have been thinned out. */
static struct probe *probe_numbered(const struct probe_recorder *recorder, size_t number)
{
    return bsearch(&number, recorder->record->probes.items, recorder->record->probes.len,
                   sizeof(struct probe), compare_to_number);
}

bool probe_recorder_open(struct probe_recorder *recorder, struct probe *probe)
{
    probe->number = recorder->launched++;
    return VEC_PUSH(&recorder->record->probes, *probe);
}

/* One that comes after its probe was settled is too late. */
static void enter_sequel(struct probe_recorder *recorder, const struct probe_report *report)
{
    struct probe *probe = probe_numbered(recorder, report->index);
    recorder->record->discarded_reports += report->misfit;
    VEC_FOR_EACH (entry, &recorder->unsettled) {
        if (entry->number != report->index)
            continue;
        entry->awaited = false;
        memcpy(probe->served_ms, report->probe.served_ms, sizeof(probe->served_ms));
    }
}

void probe_recorder_enter(struct probe_recorder *recorder, const struct probe_report *report)
{
    struct probe *probe = probe_numbered(recorder, report->index);
    struct unsettled entry = {.number = report->index, .awaited = report->awaited};
    if (report->sequel) {
        enter_sequel(recorder, report);
        return;
    }
    *probe = report->probe;
    probe->number = (uint32_t)report->index;
    memcpy(entry.timelines, report->timelines, sizeof(entry.timelines));
    if (probe->outcome == PROBE_FAILED && !*recorder->record->first_failure)
        TEXT_COPY(recorder->record->first_failure, report->error.message);
    if (probe->outcome != PROBE_SKIPPED &&
        (probe->outcome != PROBE_OK || !VEC_PUSH(&recorder->unsettled, entry)))
        OBSERVE(recorder->observer, on_probe, recorder->run, probe);
}

void probe_recorder_add_handshake(struct probe_recorder *recorder, struct handshake handshake)
{
    size_t count = recorder->handshakes.len;
    size_t at = attribution_first_after(recorder->handshakes.items, count, handshake.sent_ns);
    if (!VEC_PUSH(&recorder->handshakes, handshake))
        return;
    memmove(&recorder->handshakes.items[at + 1], &recorder->handshakes.items[at],
            (count - at) * sizeof(handshake));
    recorder->handshakes.items[at] = handshake;
}

void probe_recorder_settle(struct probe_recorder *recorder, int64_t ended_before_ns)
{
    size_t kept = 0;
    if (recorder->sampler && has_ingress(&recorder->run->path.route))
        sampler_set_gap(recorder->sampler, BACKLOG_GAP_NS);
    for (size_t i = 0; i < recorder->unsettled.len; i++) {
        const struct unsettled *entry = &recorder->unsettled.items[i];
        struct probe *probe = probe_numbered(recorder, entry->number);
        if (!has_references(recorder, entry) && probe->end_ns >= ended_before_ns) {
            recorder->unsettled.items[kept++] = *entry;
            continue;
        }
        for (int view = 0; view < VIEW_COUNT; view++)
            attribute(recorder, probe, view, entry->timelines[view]);
        probe->lossy = entry->timelines[VIEW_MAIN].lossy;
        probe->most_loss_ms = ns_to_ms(entry->timelines[VIEW_MAIN].most_loss_ns);
        OBSERVE(recorder->observer, on_probe, recorder->run, probe);
    }
    recorder->unsettled.len = kept;
}

static void forget_handshakes(struct probe_recorder *recorder, int64_t before_ns)
{
    size_t after =
        attribution_first_after(recorder->handshakes.items, recorder->handshakes.len, before_ns);
    if (after <= ATTRIBUTION_REFERENCES)
        return;
    recorder->handshakes.len -= after - ATTRIBUTION_REFERENCES;
    memmove(recorder->handshakes.items, recorder->handshakes.items + after - ATTRIBUTION_REFERENCES,
            recorder->handshakes.len * sizeof(struct handshake));
}

void probe_recorder_thin(struct probe_recorder *recorder)
{
    int64_t settled_ns = INT64_MAX;
    VEC_FOR_EACH (entry, &recorder->unsettled)
        settled_ns = MIN(settled_ns, probe_numbered(recorder, entry->number)->start_ns);
    thin_phase(recorder->run, recorder->record, settled_ns);
    VEC_FOR_EACH (probe, &recorder->record->probes)
        if (probe->outcome == PROBE_UNFINISHED)
            settled_ns = MIN(settled_ns, probe->start_ns);
    forget_handshakes(recorder, settled_ns);
}

void probe_recorder_close(struct probe_recorder *recorder)
{
    probe_recorder_settle(recorder, INT64_MAX);
    VEC_FREE(&recorder->unsettled);
    VEC_FREE(&recorder->handshakes);
}
