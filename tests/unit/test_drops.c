/* A policer against a buffer of a few packets. */
#include "unit.h"

#include "scene.h"

#define READINGS 60 /* one each 100 ms */

static struct scene scene;
static struct flow_reading readings[READINGS];

/*
 * Both directions are loaded, and the probes meet `queue_ms` in one or the other. The upload passes
 * 10 Mb/s and loses a tenth, but for its first half second, which passes `first_bps` and loses
 * none. Each loss reads `timed_ms` above the least delay; with NaN none is timed.
 */
static void start(double queue_ms, double first_bps, double timed_ms)
{
    scene_start(&scene, DIRECTION_BOTH);
    for (int lane = 0; lane < LANE_COUNT; lane++)
        scene_delay(&scene, lane, STAGE_NETWORK, queue_ms);
    scene_delay(&scene, LANE_SELF_UP, STAGE_LOSS_RECOVERY, 400);
    scene.run.after_load.packets[DIRECTION_UP] = 300;
    double delivered = 0, lost = 0;
    for (int64_t i = 0; i < READINGS; i++) {
        double packets = (i < 5 ? first_bps : 10e6) / 10 / 8 / 1514;
        delivered += packets;
        lost += i < 5 ? 0 : packets / 9;
        readings[i] =
            (struct flow_reading){.at_ns = (i + 1) * 100 * NS_PER_MS,
                                  .one_way_rise_ms = NAN,
                                  .counts = {[FLOW_SENT] = delivered + lost,
                                             [FLOW_SENT_BYTES] = 1448 * (delivered + lost),
                                             [FLOW_RESENT] = lost,
                                             [FLOW_DELIVERED] = delivered,
                                             [FLOW_UP_HOLES] = isnan(timed_ms) ? NAN : lost,
                                             [FLOW_UP_HOLE_RISE_MS] = lost * timed_ms}};
    }
    LEND(scene.phase->flow.readings, readings, READINGS);
}

/* Whatever the probes wait is on the way down, by TCP's timestamps. */
static void time_down(double rise_ms)
{
    for (size_t i = 0; i < READINGS; i++) {
        readings[i].has_one_way = true;
        readings[i].one_way_rise_ms = readings[i].one_way_ms[DIRECTION_DOWN] = rise_ms;
        readings[i].one_way_ms[DIRECTION_UP] = NAN;
    }
}

/* By the server's clock, every second foreign probe waits `swing_ms` up, and the rest is down. */
static void clock_probes(double swing_ms)
{
    int number = 0;
    for (size_t i = 0; i < ARRAY_LEN(scene.idle); i++)
        scene.idle[i].one_way_ms[DIRECTION_DOWN] = SCENE_RTT_MS / 2.0;
    FOR_EACH_IN_LANE (probe, &scene, LANE_FOREIGN) {
        double up_ms = SCENE_RTT_MS / 2.0 + (number++ % 2 ? swing_ms : 0);
        probe->one_way_ms[DIRECTION_UP] = up_ms;
        probe->one_way_ms[DIRECTION_DOWN] = probe->stages_ms[VIEW_MAIN][STAGE_NETWORK] - up_ms;
    }
}

/* Jitter that adds 6 ms to each direction on average. */
static void add_jitter(void)
{
    scene.run.after_load.round_trips = 300;
    scene.run.after_load.round_trip_ms = SCENE_RTT_MS;
    scene.run.after_load.one_way_rise_ms = 6;
}

static enum loss_kind loss_up(void)
{
    return scene_diagnose(&scene)->loss[DIRECTION_UP];
}

TEST(a_burst_names_a_policer_whose_queue_has_no_direction)
{
    start(12, 40e6, NAN);
    assert_int_equal(loss_up(), LOSS_WITHOUT_QUEUE);
    /* Five readings at 40 Mb/s, and the one at 10 in which the losses began. */
    assert_contains(scene_first(&scene).evidence, "35.0 Mb/s passed until the first losses");
    assert_contains(scene_first(&scene).evidence, "about 10.0 Mb/s after");
    assert_advice(scene, "as by a policer.");
}

TEST(an_aqm_that_is_in_place_is_told_to_take_a_rate)
{
    start(12, 40e6, NAN);
    TEXT_COPY(scene.qdisc[0].kind, "cake");
    assert_advice(scene, "cake on eth7 cannot prevent this unless it is shaped");
}

TEST(a_faulty_link_is_looked_for_first_where_nothing_clears_it)
{
    start(0, 10e6, NAN);
    assert_advice(scene, "as by a policer or a buffer of a packet or two. A faulty link may");
    scene.run.after_load.packets[DIRECTION_UP] = 20;
    assert_advice(scene, "or a faulty link. First see whether");
}

TEST(what_may_be_a_policer_is_neither_named_nor_cleared)
{
    start(12, 10e6, NAN);
    assert_int_equal(loss_up(), LOSS_POLICER_OR_BUFFER);
    assert_false(scene.diagnosis->verdict.known);
    assert_summary(scene, "repeat with -s");
}

TEST(a_burst_into_a_queue_is_a_shaper)
{
    start(8, 40e6, 10);
    time_down(0);
    assert_int_equal(loss_up(), LOSS_OWN);
}

TEST(under_jitter_it_takes_a_burst_to_name_a_policer)
{
    static const struct {
        double first_bps, above_jitter_ms;
        enum loss_kind loss;
    } cases[] = {{40e6, 3, LOSS_WITHOUT_QUEUE},
                 {10e6, 3, LOSS_POLICER_OR_BUFFER},
                 {10e6, 1, LOSS_POLICER_OR_BUFFER},
                 {10e6, 8, LOSS_OWN}};
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        start(12, cases[i].first_bps, 6 + cases[i].above_jitter_ms);
        add_jitter();
        time_down(6 + 12);
        assert_int_equal(loss_up(), cases[i].loss);
    }
}

TEST(a_queue_within_jitters_error_of_the_line_names_no_policer)
{
    start(12, 10e6, 2.5 + 1.5);
    add_jitter();
    scene.run.after_load.one_way_rise_ms = 2.5;
    time_down(2.5 + 12);
    assert_int_equal(loss_up(), LOSS_POLICER_OR_BUFFER);
    for (size_t i = 0; i < READINGS; i++)
        readings[i].counts[FLOW_UP_HOLE_RISE_MS] = 2.5 * readings[i].counts[FLOW_UP_HOLES];
    assert_int_equal(loss_up(), LOSS_WITHOUT_QUEUE);
}

TEST(behind_a_deep_queue_down_a_small_buffer_up_is_no_policer)
{
    start(150, 10e6, 1.5);
    time_down(150);
    assert_int_equal(loss_up(), LOSS_POLICER_OR_BUFFER);
    clock_probes(4);
    assert_int_equal(loss_up(), LOSS_OWN);
}

TEST(the_servers_clock_tells_a_small_bucket_from_a_small_buffer)
{
    start(12, 10e6, NAN);
    clock_probes(0);
    assert_int_equal(loss_up(), LOSS_WITHOUT_QUEUE);
    clock_probes(2);
    assert_int_equal(loss_up(), LOSS_OWN);
}

TEST(a_queue_that_timestamps_put_in_an_empty_direction_hides_no_policer)
{
    start(12, 10e6, 0);
    time_down(4);
    clock_probes(0);
    assert_int_equal(loss_up(), LOSS_WITHOUT_QUEUE);
    assert_same(scene.diagnosis->queue_ms[DIRECTION_UP], 0);
    assert_same(scene.diagnosis->queue_ms[DIRECTION_DOWN], 12);
}

TEST(codels_few_milliseconds_are_no_policer)
{
    start(0, 10e6, NAN);
    clock_probes(0);
    assert_int_equal(loss_up(), LOSS_WITHOUT_QUEUE);
    scene_delay(&scene, LANE_SELF_UP, STAGE_NETWORK, 4);
    assert_int_equal(loss_up(), LOSS_OWN);
}

TEST(loss_that_hides_its_own_cost_is_not_taken_for_none)
{
    scene_set(&scene, LANE_SELF_DOWN, STAGE_SERVER, 900, 150);
    VEC_FOR_EACH (probe, &scene.phase->probes)
        probe->stages_ms[VIEW_MAIN][STAGE_SERVER] = NAN;
    scene.counts[FLOW_MISSING_BYTES] = scene.counts[FLOW_SERVER_SENT] = NAN;
    scene.counts[FLOW_DISORDERED] = 700;
    assert_int_equal(scene_diagnose(&scene)->loss[DIRECTION_DOWN], LOSS_WITHOUT_QUEUE);
}

TEST(round_trips_that_resends_timed_by_timestamp_are_not_the_least)
{
    struct socket_record sockets[] = {{.facts = {.retransmits = 49, .min_rtt_ms = 1}},
                                      {.facts = {.retransmits = 71, .min_rtt_ms = 8}}};
    scene_start(&scene, DIRECTION_UP);
    LEND(scene.phase->sockets, sockets, ARRAY_LEN(sockets));
    scene_diagnose(&scene);
    assert_same(scene.phase->base_rtt_ms, SCENE_RTT_MS);
}

RUN_TESTS(cmocka_unit_test(a_queue_within_jitters_error_of_the_line_names_no_policer),
          cmocka_unit_test(an_aqm_that_is_in_place_is_told_to_take_a_rate),
          cmocka_unit_test(a_faulty_link_is_looked_for_first_where_nothing_clears_it),
          cmocka_unit_test(loss_that_hides_its_own_cost_is_not_taken_for_none),
          cmocka_unit_test(a_burst_names_a_policer_whose_queue_has_no_direction),
          cmocka_unit_test(what_may_be_a_policer_is_neither_named_nor_cleared),
          cmocka_unit_test(a_burst_into_a_queue_is_a_shaper),
          cmocka_unit_test(under_jitter_it_takes_a_burst_to_name_a_policer),
          cmocka_unit_test(behind_a_deep_queue_down_a_small_buffer_up_is_no_policer),
          cmocka_unit_test(the_servers_clock_tells_a_small_bucket_from_a_small_buffer),
          cmocka_unit_test(a_queue_that_timestamps_put_in_an_empty_direction_hides_no_policer),
          cmocka_unit_test(codels_few_milliseconds_are_no_policer),
          cmocka_unit_test(round_trips_that_resends_timed_by_timestamp_are_not_the_least))
