#include "diagnose/stalls/set_aside.h"

#include "diagnose/evidence/gather.h"

struct set_aside {
    struct run_record run; /* shares all but the lists of one phase's probes and readings */
    struct phase_record *phase;
};

/* The stalls, and for how long each is felt afterwards. */
struct reach {
    const struct stall_events *events;
    double round_trip_ms;
    bool aftermath;
};

/* The events are in the order of their ends. */
static size_t first_ending_after(const struct stall_events *events, double ms)
{
    size_t low = 0, high = events->list.len;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (ns_to_ms(events->list.items[middle].window.end_ns) > ms)
            high = middle;
        else
            low = middle + 1;
    }
    return low;
}

/* TCP's time-outs double, so it takes up to as long again to recover. */
static double overlap_ms(struct reach reach, double from_ms, double to_ms)
{
    double ms = 0;
    size_t last = first_ending_after(reach.events, to_ms + MOST_STALL_MS);
    for (size_t i =
             first_ending_after(reach.events, from_ms - MOST_STALL_MS - 2 * reach.round_trip_ms);
         i < last; i++) {
        const struct stall_event *event = &reach.events->list.items[i];
        double end_ms = ns_to_ms(event->window.end_ns) +
                        (reach.aftermath ? stall_ms(event) + 2 * reach.round_trip_ms : 0);
        double more_ms = fmin(to_ms, end_ms) - fmax(from_ms, ns_to_ms(event->window.start_ns));
        if (more_ms > 0) {
            ms += more_ms;
            from_ms = end_ms;
        }
    }
    return ms;
}

static double request_overlap_ms(struct reach reach, const struct probe *probe)
{
    double end_ms = ns_to_ms(probe->end_ns);
    return overlap_ms(reach, end_ms - probe->http_ms, end_ms);
}

/* The means of a lane's probes that no stall touched. */
static struct breakdown spared_means(const struct phase_record *phase, struct reach reach,
                                     enum lane lane)
{
    VEC(struct probe) spared = {0};
    VEC_FOR_EACH (probe, &phase->probes)
        if (probe->lane == lane && request_overlap_ms(reach, probe) == 0 &&
            !VEC_PUSH(&spared, *probe))
            break;
    struct breakdown means = breakdown_of(spared.items, spared.len, phase->result.window, lane);
    VEC_FREE(&spared);
    return means;
}

/* Takes up to `ms` from the stages, in proportion to what each has beyond the usual. */
static void shorten(struct probe *probe, const struct breakdown *usual, double ms)
{
    double *stages_ms = probe->stages_ms[VIEW_MAIN], beyond_ms[STAGE_COUNT], all_ms = 0,
           late_ms = probe->http_ms - usual->total_ms;
    ms = fmin(ms, late_ms);
    if (!(ms > 0 && late_ms > 0))
        return;
    for (int stage = 0; stage < STAGE_COUNT; stage++) {
        beyond_ms[stage] = fmax(stages_ms[stage] - zero_if_unseen(usual->stages_ms[stage]), 0);
        all_ms += beyond_ms[stage];
    }
    double share = ms / fmax(all_ms, late_ms), kept = 1 - ms / probe->http_ms;
    if (stages_ms[STAGE_SERVER] > 0)
        kept = 1 - share * beyond_ms[STAGE_SERVER] / stages_ms[STAGE_SERVER];
    for (int stage = 0; stage < STAGE_COUNT; stage++)
        stages_ms[stage] -= share * beyond_ms[stage];
    for (int part = 0; part < SERVED_QDISC; part++)
        probe->served_ms[part] *= kept;
    probe->http_ms -= ms;
}

/* With too few probes spared to say what is usual, only the stalls themselves are taken out. */
static void shorten_lane(struct phase_record *phase, struct reach reach, enum lane lane,
                         double idle_ms)
{
    struct breakdown usual = spared_means(phase, reach, lane);
    struct reach bare = reach;
    bare.aftermath = false;
    if (usual.attributed < RPM_LEAST_PROBES) {
        usual = (struct breakdown){.total_ms = idle_ms, .stages_ms[STAGE_NETWORK] = idle_ms};
        reach = bare;
    }
    VEC_FOR_EACH (probe, &phase->probes) {
        if (probe->lane != lane)
            continue;
        double start_ms = ns_to_ms(probe->start_ns), ms = request_overlap_ms(reach, probe);
        if (probe->tcp_ms > idle_ms)
            probe->tcp_ms =
                fmax(probe->tcp_ms - overlap_ms(bare, start_ms, start_ms + probe->tcp_ms), idle_ms);
        if (ms == 0 || probe->outcome != PROBE_OK)
            continue;
        shorten(probe, &usual, ms);
        probe->one_way_ms[DIRECTION_DOWN] = probe->one_way_ms[DIRECTION_UP] = NAN;
    }
    phase->lanes[lane] =
        breakdown_of(phase->probes.items, phase->probes.len, phase->result.window, lane);
}

static bool is_touched(struct reach reach, const struct flow_reading *reading)
{
    return overlap_ms(reach, ns_to_ms(reading[-1].at_ns), ns_to_ms(reading->at_ns)) > 0;
}

/* In the readings that a stall touched, a count grows by no more than it does in the others. */
static void level_count(struct flow *rest, const struct flow *whole, struct reach reach,
                        enum flow_count count)
{
    const struct flow_reading *readings = whole->readings.items;
    double spared = 0, spared_sum = 0, touched = 0, touched_sum = 0, taken = 0;
    for (size_t i = 1; i < whole->readings.len; i++) {
        double more = zero_if_unseen(readings[i].counts[count] - readings[i - 1].counts[count]);
        bool hit = is_touched(reach, &readings[i]);
        *(hit ? &touched : &spared) += 1;
        *(hit ? &touched_sum : &spared_sum) += more;
    }
    double kept = spared > 0 && touched_sum > 0
                      ? CLAMP(spared_sum / spared * touched / touched_sum, 0, 1)
                      : 0;
    for (size_t i = 1; i < whole->readings.len; i++) {
        if (is_touched(reach, &readings[i]))
            taken += (1 - kept) *
                     zero_if_unseen(readings[i].counts[count] - readings[i - 1].counts[count]);
        rest->readings.items[i].counts[count] -= taken;
    }
}

static void level_flow(struct flow *rest, const struct flow *whole, struct reach reach)
{
    static const enum flow_count losses[] = {FLOW_RESENT, FLOW_DISORDERED, FLOW_SERVER_RESENT,
                                             FLOW_MISSING_BYTES};
    for (size_t i = 0; i < ARRAY_LEN(losses); i++)
        level_count(rest, whole, reach, losses[i]);
    for (size_t i = 1; i < rest->readings.len; i++) {
        struct flow_reading *reading = &rest->readings.items[i];
        if (!is_touched(reach, reading))
            continue;
        reading->has_one_way = false;
        reading->one_way_rise_ms = NAN;
    }
}

/* A stall at either end of the requests has no answer beyond it, so it may not have been seen. */
static void level_after_load(struct after_load_record *after_load, struct reach reach,
                             double length_ms)
{
    struct window span = after_load_span(after_load);
    double lossy = 0, first_ms = NAN;
    VEC_FOR_EACH (request, &after_load->requests) {
        double from_ms = ns_to_ms(request->sent_ns), to_ms = from_ms + request->http_ms;
        if (isnan(first_ms) && !isnan(to_ms))
            first_ms = from_ms;
        lossy += request->lossy && overlap_ms(reach, from_ms, to_ms) == 0 &&
                 from_ms > first_ms + length_ms && to_ms < ns_to_ms(span.end_ns);
    }
    for (int d = 0; d < DIRECTIONS; d++)
        after_load->lost[d] = fmin(after_load->lost[d], lossy);
}

static struct set_aside *copy_of(const struct run_record *run, const struct phase_record *phase)
{
    struct set_aside *rest = malloc(sizeof(*rest));
    if (!rest)
        return NULL;
    rest->run = *run;
    rest->phase = &rest->run.phases[phase - run->phases];
    rest->phase->probes = (__typeof__(phase->probes)){0};
    rest->phase->flow.readings = (__typeof__(phase->flow.readings)){0};
    bool whole = true;
    VEC_FOR_EACH (probe, &phase->probes)
        whole &= VEC_PUSH(&rest->phase->probes, *probe);
    VEC_FOR_EACH (reading, &phase->flow.readings)
        whole &= VEC_PUSH(&rest->phase->flow.readings, *reading);
    if (whole)
        return rest;
    set_aside_free(rest);
    return NULL;
}

static void restore_totals(struct evidence *evidence, const struct evidence *whole)
{
    double ms = fmax(whole->added_ms - evidence->added_ms, 0);
    evidence->added_ms += ms;
    evidence->jitter_ms = whole->jitter_ms;
    if (server_stalls(evidence)) {
        evidence->parts_ms[PART_THINK] += ms;
        evidence->stages_ms[STAGE_SERVER] += ms;
        evidence->parts.ms[LANE_FOREIGN][PART_READ] = whole->parts.ms[LANE_FOREIGN][PART_READ];
        evidence->parts.ms[LANE_FOREIGN][PART_THINK] = whole->parts.ms[LANE_FOREIGN][PART_THINK];
    } else {
        evidence->stalled_ms = ms;
    }
    for (int d = 0; d < DIRECTIONS; d++) {
        struct direction_evidence *dir = &evidence->by_direction[d];
        dir->loss_ratio = whole->by_direction[d].loss_ratio;
        /* What is left of a queue is too rough to show that there was none. */
        if (dir->loss == LOSS_WITHOUT_QUEUE || dir->loss == LOSS_POLICER_OR_BUFFER ||
            (dir->loss == LOSS_NONE && whole->by_direction[d].heavy_loss))
            dir->loss = LOSS_OUTAGE;
    }
}

struct set_aside *set_aside_stalls(struct evidence *evidence, const struct stalls *stalls)
{
    const struct evidence whole = *evidence;
    struct set_aside *rest = stalls->recur ? copy_of(whole.run, whole.phase) : NULL;
    if (!rest)
        return NULL;
    struct reach reach = {&stalls->loaded, zero_if_unseen(whole.idle.round_trip_ms), true};
    for (int lane = 0; lane < LANE_COUNT; lane++)
        shorten_lane(rest->phase, reach, lane, whole.idle_ms[lane]);
    level_flow(&rest->phase->flow, &whole.phase->flow, reach);
    reach.events = &stalls->idle;
    level_after_load(&rest->run.after_load, reach, stalls->longest_ms);
    *evidence = evidence_gather(&rest->run, rest->phase, &whole.idle, whole.caveats, whole.outage);
    evidence->stalls = stalls;
    restore_totals(evidence, &whole);
    return rest;
}

void set_aside_free(struct set_aside *rest)
{
    if (!rest)
        return;
    VEC_FREE(&rest->phase->probes);
    VEC_FREE(&rest->phase->flow.readings);
    free(rest);
}
