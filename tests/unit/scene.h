/* A scripted run for the rules: a 30 ms path, and twenty like probes on each lane in use. */
#ifndef NQ_TESTS_SCENE_H
#define NQ_TESTS_SCENE_H

#include "diagnose/diagnosis.h"
#include "diagnose/scoring/scoring.h"

#define SCENE_PROBES 20
#define SCENE_RTT_MS 30
#define SCENE_SECONDS 4

struct scene {
    struct run_record run;
    struct phase_record *phase;
    struct probe idle[10], probes[LANE_COUNT * SCENE_PROBES];
    struct rpm_interval intervals[SCENE_SECONDS];
    struct flow_reading reading;
    double *counts; /* that reading's */
    struct qdisc qdisc[2];
    struct diagnosis whole;
    const struct phase_diagnosis *diagnosis; /* the phase's, after scene_diagnose */
};

#define FOR_EACH_IN_LANE(probe, scene, which)     \
    VEC_FOR_EACH (probe, &(scene)->phase->probes) \
        if ((probe)->lane == (which))

#define LEND(vec, array, count) ((vec).items = (array), (vec).len = (count))

static inline struct probe scene_probe(enum lane lane, int64_t start_ns)
{
    struct probe probe = probe_make(lane, 0, start_ns);
    probe.outcome = PROBE_OK;
    probe.end_ns = start_ns + SCENE_RTT_MS * NS_PER_MS;
    probe.http_ms = SCENE_RTT_MS;
    probe.tcp_ms = probe.tls_ms = lane == LANE_FOREIGN ? SCENE_RTT_MS : NAN;
    probe.attributed[VIEW_MAIN] = true;
    for (int stage = 0; stage < STAGE_COUNT; stage++)
        probe.stages_ms[VIEW_MAIN][stage] = stage == STAGE_NETWORK ? SCENE_RTT_MS : 0;
    /* Whatever waits in a sender is behind a backlog, until a test says otherwise. */
    probe.ahead[DIRECTION_DOWN] = probe.ahead[DIRECTION_UP] = (struct ahead){1e6, 0};
    probe.window_share = 0;
    return probe;
}

static inline void scene_start(struct scene *scene, enum direction direction)
{
    *scene = (struct scene){.run = {.phase_count = 1, .settings.lowat.mode = LOWAT_OFF}};
    struct phase_record *phase = scene->phase = &scene->run.phases[0];
    rpm_start(&phase->algorithm, &(struct rpm_params)RPM_DEFAULT_PARAMS, direction, 1);
    for (size_t i = 0; i < ARRAY_LEN(scene->idle); i++)
        scene->idle[i] = scene_probe(LANE_FOREIGN, 1);
    LEND(scene->run.idle_probes, scene->idle, ARRAY_LEN(scene->idle));
    LEND(phase->probes, scene->probes, 0);
    for (int64_t i = 0; i < SCENE_PROBES; i++)
        for (int lane = 0; lane < LANE_COUNT; lane++)
            if (lane == LANE_FOREIGN ||
                direction_has(direction, lane == LANE_SELF_UP ? DIRECTION_UP : DIRECTION_DOWN))
                scene->probes[phase->probes.len++] =
                    scene_probe(lane, 1 + i * SCENE_SECONDS * NS_PER_S / SCENE_PROBES);
    for (int64_t i = 0; i < SCENE_SECONDS; i++)
        scene->intervals[i] = (struct rpm_interval){
            .end_ns = (i + 1) * NS_PER_S, .connections = 4, .goodput_bps = {20e6, 20e6}};
    LEND(phase->algorithm.intervals, scene->intervals, SCENE_SECONDS);
    phase->result = (struct rpm_result){.window = {1, SCENE_SECONDS * NS_PER_S},
                                        .goodput_bps = {20e6, 20e6},
                                        .goodput = CONFIDENCE_HIGH,
                                        .responsiveness = CONFIDENCE_HIGH};
    scene->reading = (struct flow_reading){
        .at_ns = SCENE_SECONDS * NS_PER_S,
        .counts = {[FLOW_SENT] = 1000, [FLOW_RECEIVED] = 1000, [FLOW_RECEIVED_BYTES] = 1e6},
        .one_way_rise_ms = NAN};
    scene->counts = scene->reading.counts;
    LEND(phase->flow.readings, &scene->reading, 1);
    scene->run.path.route =
        (struct route){{{.name = "eth7", .above = NO_POSITION, .lowest = true}}, 1};
    scene->qdisc[0] = (struct qdisc){
        .kind = "pfifo", .above = NO_POSITION, .leaf = true, .backlog = {1, 9000, 9000}};
    LEND(phase->qdiscs.list, scene->qdisc, 1);
}

static inline void scene_delay(struct scene *scene, enum lane lane, enum stage stage, double ms)
{
    FOR_EACH_IN_LANE (probe, scene, lane) {
        probe->stages_ms[VIEW_MAIN][stage] += ms;
        probe->http_ms += ms;
    }
}

/* The load's packets take `ms` more than their least on the way down, by the TCP timestamps. */
static inline void scene_time_down(struct scene *scene, double ms)
{
    scene->reading.one_way_rise_ms = scene->reading.one_way_ms[DIRECTION_DOWN] = ms;
    scene->reading.one_way_ms[DIRECTION_UP] = NAN;
    scene->reading.has_one_way = !isnan(ms);
}

/*
 * One direction's test, with `ms` more in a stage of its self probes and `foreign_ms` of the rest.
 */
static inline void scene_set(struct scene *scene, enum lane lane, enum stage stage, double ms,
                             double foreign_ms)
{
    scene_start(scene, lane == LANE_SELF_UP ? DIRECTION_UP : DIRECTION_DOWN);
    scene_delay(scene, lane, stage, ms);
    scene_delay(scene, LANE_FOREIGN, stage, foreign_ms);
}

static inline const struct phase_diagnosis *scene_diagnose(struct scene *scene)
{
    struct phase_record *phase = scene->phase;
    scoring_idle(&scene->run);
    phase->result.score =
        score_probes(phase->probes.items, phase->probes.len, phase->result.window, 95);
    scoring_sum_up(&scene->run, phase);
    diagnose(&scene->run, &scene->whole);
    return scene->diagnosis = &scene->whole.phases[0];
}

/* With no finding, one of the kind CAUSE_NONE. */
static inline struct cause scene_first(struct scene *scene)
{
    const struct causes *causes = &scene_diagnose(scene)->causes;
    return causes->count ? causes->items[0] : (struct cause){.kind = CAUSE_NONE};
}

#define assert_cause(scene, expected) assert_int_equal(scene_first(&(scene)).kind, expected)
#define assert_advice(scene, part) assert_contains(scene_first(&(scene)).advice, part)
#define assert_summary(scene, part) assert_contains(scene_diagnose(&(scene))->verdict.summary, part)

#endif
