/* In which direction the queue is, from scripted clocks whose queues and drift are known. */
#include "unit.h"

#include "diagnose/path/tick.h"
#include "rpm/peer_clock.h"
#include "scene.h"

#define READINGS 600
#define WINDOW_S 4
#define IDLE_ONE_WAY_MS (-12.5) /* the zero of a server's clock is arbitrary */

typedef double queue_at(double s);

static double empty(UNUSED double s)
{
    return 0;
}

static double standing(double s)
{
    return fmin(100 * s, 60);
}

/* Between 100 and a full buffer of 150 ms; where it falls to differs from minute to minute. */
static double sawtooth(double s)
{
    double depth_ms = 35 + 15 * sin(s / 9);
    return fmin(100 * s, fmin(150, 155 - depth_ms * (1 - fmod(s, 1.7) / 1.7)));
}

static double wandering(double s)
{
    return fmin(100 * s, 45 + 20 * sin(s / 7) + 10 * sin(s / 2.3) + s / 20);
}

/* As slowly as a clock drifts. */
static double creeping(double s)
{
    return fmin(100 * s, 40 + 0.2 * s);
}

static struct scene scene;
static struct flow_reading readings[READINGS];
static struct probe probes[READINGS];
static double true_ms[DIRECTIONS];

enum clock_kind {
    BY_TIMESTAMPS,
    BY_SERVER,
    CLOCK_KINDS
};

/* A test of both ways with a probe and a reading at each step. The peer's clock is `ppm` slow. */
static void script(enum clock_kind kind, double seconds, double ppm, queue_at *down, queue_at *up)
{
    scene_start(&scene, DIRECTION_BOTH);
    struct window window = {(int64_t)((seconds - WINDOW_S) * 1e9), (int64_t)(seconds * 1e9)};
    double least_ms = 0, count = 0;
    true_ms[DIRECTION_DOWN] = true_ms[DIRECTION_UP] = 0;
    for (int i = 0; i < READINGS; i++) {
        double s = seconds * (i + 1) / READINGS, down_one_way_ms = down(s) + ppm * s / 1e3,
               round_trip_ms = SCENE_RTT_MS + down(s) + up(s);
        least_ms = fmin(least_ms, down_one_way_ms);
        readings[i] = scene.reading;
        readings[i].at_ns = (int64_t)(s * 1e9);
        probes[i] = scene_probe(LANE_FOREIGN, 1);
        probes[i].end_ns = readings[i].at_ns;
        probes[i].start_ns = MAX(probes[i].end_ns - (int64_t)(3e6 * round_trip_ms), 1);
        probes[i].tcp_ms = probes[i].tls_ms = probes[i].http_ms = round_trip_ms;
        probes[i].stages_ms[VIEW_MAIN][STAGE_NETWORK] = round_trip_ms;
        double *one_way_ms = kind == BY_SERVER ? probes[i].one_way_ms : readings[i].one_way_ms;
        one_way_ms[DIRECTION_DOWN] = down_one_way_ms + (kind == BY_SERVER ? IDLE_ONE_WAY_MS : 0);
        one_way_ms[DIRECTION_UP] = round_trip_ms - one_way_ms[DIRECTION_DOWN];
        readings[i].has_one_way = kind == BY_TIMESTAMPS;
        if (kind == BY_TIMESTAMPS && s <= 60)
            readings[i].one_way_rise_ms = down_one_way_ms - least_ms;
        if (probe_ended_in(&probes[i], window)) {
            count++;
            true_ms[DIRECTION_DOWN] += (down(s) - true_ms[DIRECTION_DOWN]) / count;
            true_ms[DIRECTION_UP] += (up(s) - true_ms[DIRECTION_UP]) / count;
        }
    }
    for (size_t i = 0; kind == BY_SERVER && i < ARRAY_LEN(scene.idle); i++)
        scene.idle[i].one_way_ms[DIRECTION_DOWN] = IDLE_ONE_WAY_MS;
    LEND(scene.phase->flow.readings, readings, READINGS);
    LEND(scene.phase->probes, probes, READINGS);
    scene.phase->result.window = window;
}

static void assert_known(double tolerance_ms)
{
    const struct phase_diagnosis *diagnosis = scene_diagnose(&scene);
    assert_string_equal(diagnosis->queue_reason ?: "", "");
    for (int d = 0; d < DIRECTIONS; d++)
        assert_near(diagnosis->queue_ms[d], true_ms[d], tolerance_ms);
}

static void assert_unknown(const char *reason)
{
    const struct phase_diagnosis *diagnosis = scene_diagnose(&scene);
    assert_true(isnan(diagnosis->queue_ms[DIRECTION_DOWN]));
    assert_true(isnan(diagnosis->queue_ms[DIRECTION_UP]));
    assert_contains(diagnosis->queue_reason ?: "", reason);
}

TEST(a_clock_200_ppm_off_leaves_each_queue_within_5_ms)
{
    static queue_at *const paths[][DIRECTIONS] = {
        {empty, sawtooth},     {sawtooth, empty},     {empty, wandering},   {wandering, empty},
        {sawtooth, wandering}, {wandering, sawtooth}, {standing, standing}, {creeping, empty},
    };
    static const double seconds[] = {8, 20, 45, 120, 300};
    for (int kind = 0; kind < CLOCK_KINDS; kind++)
        for (size_t p = 0; p < ARRAY_LEN(paths); p++)
            for (size_t s = 0; s < ARRAY_LEN(seconds); s++)
                for (int ppm = -200; ppm <= 200; ppm += 200) {
                    script(kind, seconds[s], ppm, paths[p][0], paths[p][1]);
                    assert_known(5);
                }
}

TEST(drift_that_cannot_be_told_from_a_queue_gives_no_figure)
{
    for (int kind = 0; kind < CLOCK_KINDS; kind++) {
        script(kind, 180, 200, wandering, wandering);
        assert_unknown("drifted");
        script(kind, 180, 0, creeping, wandering);
        assert_unknown("drifted");
        script(kind, 180, 0, creeping, standing);
        assert_unknown("drifted");
    }
}

TEST(a_clock_that_makes_a_queue_negative_gives_no_figure)
{
    script(BY_TIMESTAMPS, 10, 12000, standing, standing);
    assert_unknown("do not tick at a known rate");
    script(BY_SERVER, 10, 12000, standing, standing);
    assert_unknown("does not agree");
    script(BY_SERVER, 10, -12000, standing, standing);
    assert_unknown("does not agree");
}

static void delay_responses(int one_in, double ms)
{
    for (int i = 0; i < READINGS; i += one_in) {
        probes[i].one_way_ms[DIRECTION_DOWN] += ms;
        probes[i].http_ms += ms;
    }
}

TEST(a_late_answer_is_no_queue_down)
{
    script(BY_SERVER, 10, 0, empty, standing);
    delay_responses(4, 200);
    assert_known(0.01);
    delay_responses(1, 40);
    assert_unknown("proxy");
}

TEST(a_server_that_is_as_slow_without_load_is_timed)
{
    script(BY_SERVER, 10, 0, standing, sawtooth);
    delay_responses(1, 40);
    for (size_t i = 0; i < ARRAY_LEN(scene.idle); i++) {
        scene.idle[i].one_way_ms[DIRECTION_DOWN] += 40;
        scene.idle[i].http_ms += 40;
    }
    assert_known(0.01);
}

TEST(the_servers_clock_needs_its_idle_readings_and_one_route)
{
    script(BY_SERVER, 10, 0, standing, standing);
    for (size_t i = 2; i < ARRAY_LEN(scene.idle); i++)
        scene.idle[i].one_way_ms[DIRECTION_DOWN] = NAN;
    assert_unknown("load balancer");
    script(BY_SERVER, 10, 0, standing, standing);
    for (size_t i = 0; i < ARRAY_LEN(scene.idle); i += 2)
        scene.idle[i].tcp_ms = scene.idle[i].tls_ms = scene.idle[i].http_ms = 90;
    assert_unknown("different routes");
}

TEST(each_missing_clock_has_its_reason)
{
    scene_start(&scene, DIRECTION_BOTH);
    assert_unknown("sends no TCP timestamps");
    scene.counts[FLOW_MISSING_BYTES] = NAN;
    assert_unknown("needs eBPF");
    script(BY_TIMESTAMPS, 10, 0, standing, standing);
    for (int i = READINGS / 2; i < READINGS; i++) {
        readings[i].has_one_way = false;
        readings[i].one_way_rise_ms = NAN;
    }
    assert_unknown("was timed ended");
}

TEST(what_only_a_downloads_probes_wait_for_is_no_queue_up)
{
    scene_start(&scene, DIRECTION_BOTH);
    for (int lane = 0; lane < LANE_COUNT; lane++)
        scene_delay(&scene, lane, STAGE_NETWORK, lane == LANE_SELF_DOWN ? 334 : 304);
    scene_time_down(&scene, 300);
    assert_same(scene_diagnose(&scene)->queue_ms[DIRECTION_UP], 4);
}

/* New connections meet `shared_ms`, each load its own queue too, and the downlink is timed. */
static void script_flow_queues(double shared_ms, double own_down_ms, double own_up_ms,
                               double timed_down_ms)
{
    scene_start(&scene, DIRECTION_BOTH);
    scene_delay(&scene, LANE_FOREIGN, STAGE_NETWORK, shared_ms);
    scene_delay(&scene, LANE_SELF_DOWN, STAGE_NETWORK, shared_ms + own_down_ms);
    scene_delay(&scene, LANE_SELF_UP, STAGE_NETWORK, shared_ms + own_up_ms);
    scene_time_down(&scene, timed_down_ms);
}

TEST(a_flow_queue_is_given_whole_to_its_direction)
{
    static const struct {
        double shared_ms, own_down_ms, own_up_ms, timed_down_ms, down_ms, up_ms;
    } paths[] = {
        {0, 20, 0, 20, 20, 0},     {0, 20, 0, NAN, 20, 0},     {0, 12, 24, 12, 12, 24},
        {100, 20, 0, 20, 20, 100}, {100, 0, 20, 100, 100, 20}, {40, 200, 0, 200, 200, 40},
        {80, 20, 0, -0.01, 0, 80}, /* the packets met no queue, so the probes' wait was none */
    };
    for (size_t i = 0; i < ARRAY_LEN(paths); i++) {
        script_flow_queues(paths[i].shared_ms, paths[i].own_down_ms, paths[i].own_up_ms,
                           paths[i].timed_down_ms);
        true_ms[DIRECTION_DOWN] = paths[i].down_ms;
        true_ms[DIRECTION_UP] = paths[i].up_ms;
        assert_known(0.01);
    }
}

TEST(a_flow_queue_one_way_and_a_fifo_the_other_have_a_cure_each)
{
    script_flow_queues(100, 0, 90, 100);
    const struct causes *causes = &scene_diagnose(&scene)->causes;
    assert_int_equal(causes->count, 2);
    for (size_t i = 0; i < causes->count; i++)
        assert_contains(causes->items[i].advice, causes->items[i].direction == DIRECTION_UP
                                                     ? "lets new connections pass"
                                                     : "Turn on fq_codel or cake");
}

TEST(a_slight_flow_queue_that_the_servers_clock_misses_is_still_on_the_way_down)
{
    static const double own_ms[] = {4, 6};
    for (size_t i = 0; i < ARRAY_LEN(own_ms); i++) {
        script(BY_SERVER, 10, 0, empty, standing);
        for (int n = 0; n < READINGS; n += 2) {
            probes[n].lane = LANE_SELF_DOWN;
            probes[n].one_way_ms[DIRECTION_DOWN] = probes[n].one_way_ms[DIRECTION_UP] = NAN;
            probes[n].stages_ms[VIEW_MAIN][STAGE_NETWORK] += own_ms[i] + (n % 10 ? 0 : 15);
        }
        true_ms[DIRECTION_DOWN] = own_ms[i];
        assert_known(0.01);
    }
}

TEST(a_few_late_probes_are_no_flow_queue)
{
    script_flow_queues(0, 0, 0, 0);
    int turn = 0;
    FOR_EACH_IN_LANE (probe, &scene, LANE_SELF_UP)
        probe->stages_ms[VIEW_MAIN][STAGE_NETWORK] += turn++ % 3 ? 0 : 40;
    assert_true(scene_diagnose(&scene)->queue_ms[DIRECTION_UP] < 5);
}

static const double ticks_us[] = {1000, 4000, 10000, 1};

/* The tick chosen after 5 s in which the delay down was `down`, on a 30 ms path. 0 for none. */
static double chosen_us(double tick_us, queue_at *down)
{
    struct tick_trial trials[ARRAY_LEN(ticks_us)] = {0};
    int tick = 0;
    for (int ms = 100; ms <= 5000 && tick >= 0; ms += 100) {
        double queue_us = 1e3 * down(ms / 1e3), ticks = floor((1e3 * ms - queue_us) / tick_us);
        for (size_t i = 0; i < ARRAY_LEN(trials); i++) {
            trials[i].last_us = (int32_t)CLAMP(1e3 * ms - ticks * ticks_us[i], -2e9, 2e9);
            trials[i].least_us = MIN(trials[i].least_us, trials[i].last_us);
        }
        tick = tick_choose(trials, ARRAY_LEN(trials), tick, 2 * (30000 + (int64_t)queue_us),
                           ms * NS_PER_MS);
    }
    return tick < 0 ? 0 : ticks_us[tick];
}

TEST(the_tick_is_found_whatever_the_queue)
{
    for (size_t i = 0; i < ARRAY_LEN(ticks_us); i++) {
        assert_same(chosen_us(ticks_us[i], empty), ticks_us[i]);
        assert_same(chosen_us(ticks_us[i] * 0.9998, sawtooth), ticks_us[i]);
    }
    assert_same(chosen_us(1e6 / 1024, empty), 0);
}

TEST(a_servers_clock_is_a_bounded_number_near_its_first_reading)
{
    static const char *const bad[] = {"", "-5", "+5", " 5", "5x", "1e3", "99999999999999999"};
    for (size_t i = 0; i < ARRAY_LEN(bad); i++)
        assert_int_equal(peer_clock_parse(bad[i]), 0);
    struct peer_clock clock = {peer_clock_parse("7000000000"), NS_PER_S};
    double one_way_ms[DIRECTIONS] = {NAN, NAN};
    peer_clock_one_way_delays(&clock, peer_clock_parse("9999999999999999"), NS_PER_S, NS_PER_S,
                              one_way_ms);
    peer_clock_one_way_delays(&clock, 0, NS_PER_S, NS_PER_S, one_way_ms);
    assert_true(isnan(one_way_ms[DIRECTION_DOWN]) && isnan(one_way_ms[DIRECTION_UP]));
    peer_clock_one_way_delays(&clock, 7001020000, 2 * NS_PER_S, 2050 * NS_PER_MS, one_way_ms);
    assert_same(one_way_ms[DIRECTION_UP], 20);
    assert_same(one_way_ms[DIRECTION_DOWN], 30);
}

RUN_TESTS(
    cmocka_unit_test(a_clock_200_ppm_off_leaves_each_queue_within_5_ms),
    cmocka_unit_test(drift_that_cannot_be_told_from_a_queue_gives_no_figure),
    cmocka_unit_test(a_clock_that_makes_a_queue_negative_gives_no_figure),
    cmocka_unit_test(a_late_answer_is_no_queue_down),
    cmocka_unit_test(a_server_that_is_as_slow_without_load_is_timed),
    cmocka_unit_test(the_servers_clock_needs_its_idle_readings_and_one_route),
    cmocka_unit_test(each_missing_clock_has_its_reason),
    cmocka_unit_test(what_only_a_downloads_probes_wait_for_is_no_queue_up),
    cmocka_unit_test(a_flow_queue_is_given_whole_to_its_direction),
    cmocka_unit_test(a_flow_queue_one_way_and_a_fifo_the_other_have_a_cure_each),
    cmocka_unit_test(a_slight_flow_queue_that_the_servers_clock_misses_is_still_on_the_way_down),
    cmocka_unit_test(a_few_late_probes_are_no_flow_queue),
    cmocka_unit_test(the_tick_is_found_whatever_the_queue),
    cmocka_unit_test(a_servers_clock_is_a_bounded_number_near_its_first_reading))
