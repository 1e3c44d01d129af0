/* The account: what is explained, what clears a path, and what is said when nothing does. */
#include "unit.h"

#include "scene.h"

static struct scene scene;

/* A download behind a 10 ms queue, which loses one packet in 200. */
static void sound_path(void)
{
    scene_set(&scene, LANE_SELF_DOWN, STAGE_NETWORK, 10, 10);
    scene.counts[FLOW_MISSING_BYTES] = 5000;
    scene.run.after_load.packets[DIRECTION_DOWN] = scene.run.after_load.packets[DIRECTION_UP] = 300;
    VEC_FOR_EACH (probe, &scene.phase->probes)
        probe->ahead[DIRECTION_DOWN] = (struct ahead){1500, 3000};
}

static void lengthen(struct probe *probe, double ms)
{
    probe->tcp_ms += ms;
    probe->tls_ms += ms;
    probe->http_ms += ms;
    probe->stages_ms[VIEW_MAIN][STAGE_NETWORK] += ms;
}

static void lengthen_path(double ms)
{
    VEC_FOR_EACH (probe, &scene.run.idle_probes)
        lengthen(probe, ms);
    VEC_FOR_EACH (probe, &scene.phase->probes)
        lengthen(probe, ms);
}

static bool has_verdict(void)
{
    return scene_diagnose(&scene)->verdict.known;
}

TEST(a_sound_path_leaves_nothing_unexplained)
{
    sound_path();
    scene_delay(&scene, LANE_SELF_DOWN, STAGE_SERVER, 10);
    assert_summary(scene, "Nothing is at fault");
    assert_same(scene.diagnosis->verdict.unexplained_ms, 0);
}

TEST(a_wait_for_the_window_is_explained_only_as_far_as_loss_accounts_for_it)
{
    sound_path();
    scene_delay(&scene, LANE_SELF_DOWN, STAGE_SERVER, 160);
    assert_false(has_verdict());
    assert_in_range(scene.diagnosis->verdict.unexplained_ms, 40, 80);
    assert_summary(scene, "for longer than loss explains");
    assert_summary(scene, "Ruled out: a wait on this machine; a deep queue in the network");
    assert_summary(scene, "Next, ");
    scene.counts[FLOW_MISSING_BYTES] = 0.15e6;
    assert_summary(scene, "Nothing is at fault");
}

TEST(what_resends_might_have_cost_does_not_excuse_a_wait_for_the_window)
{
    sound_path();
    scene.counts[FLOW_MISSING_BYTES] = 0.08e6;
    scene_delay(&scene, LANE_SELF_DOWN, STAGE_SERVER, 300);
    assert_false(has_verdict());
}

TEST(the_tests_own_loss_does_not_excuse_probes_that_were_refused)
{
    sound_path();
    scene.counts[FLOW_MISSING_BYTES] = 0.08e6;
    assert_true(has_verdict());
    for (size_t i = 0; i < scene.phase->probes.len; i += 5)
        scene.probes[i].outcome = PROBE_FAILED;
    assert_false(has_verdict());
    assert_summary(scene, "too many others failed");
}

TEST(a_finding_that_explains_less_than_is_unexplained_is_no_verdict)
{
    sound_path();
    scene_delay(&scene, LANE_SELF_DOWN, STAGE_CLIENT_APP, 20);
    assert_cause(scene, CAUSE_LOCAL_CPU);
    scene_delay(&scene, LANE_SELF_DOWN, STAGE_SERVER, 160);
    assert_false(has_verdict());
    assert_int_equal(scene.diagnosis->causes.count, 0);
    assert_null(strstr(scene.diagnosis->verdict.summary, "a wait on this machine"));
    scene_delay(&scene, LANE_SELF_DOWN, STAGE_CLIENT_APP, 200);
    assert_cause(scene, CAUSE_LOCAL_CPU);
    assert_summary(scene, "ms is unexplained.");
}

TEST(spikes_are_neither_a_short_queue_nor_a_deep_one)
{
    for (int ms = 75; ms <= 600; ms *= 2) {
        sound_path();
        for (size_t i = 0; i < scene.phase->probes.len; i += 5)
            lengthen(&scene.probes[i], ms);
        assert_false(has_verdict());
        assert_same(scene.diagnosis->verdict.unexplained_ms, ms / 5.0);
        assert_same(scene.diagnosis->queue_ms[DIRECTION_DOWN], 10);
        assert_summary(scene, "spikes");
    }
}

TEST(a_poor_score_that_the_idle_path_makes_is_named_as_that)
{
    sound_path();
    lengthen_path(100);
    assert_summary(scene, "nothing to fix");
    assert_summary(scene, "130 ms is not judged");
    lengthen_path(85);
    assert_cause(scene, CAUSE_IDLE_DELAY);
    assert_same(scene_first(&scene).ms, 215);
    assert_same(scene.diagnosis->verdict.added_ms, 10);
    assert_advice(scene, "distance, or a queue that other traffic keeps full");
}

TEST(an_idle_round_trip_that_is_gone_after_the_load_was_a_queue)
{
    struct idle_request requests[12];
    sound_path();
    lengthen_path(90);
    for (size_t i = 0; i < ARRAY_LEN(requests); i++)
        requests[i] = (struct idle_request){.sent_ns = (int64_t)(500 + i) * 10 * NS_PER_MS,
                                            .http_ms = SCENE_RTT_MS,
                                            .in_server_ms = NAN};
    LEND(scene.run.after_load.requests, requests, ARRAY_LEN(requests));
    assert_cause(scene, CAUSE_BUFFERBLOAT);
    assert_true(caveats_have(&scene.diagnosis->caveats, CONDITION_LINK_BUSY));
}

TEST(distance_gives_way_to_a_fault_unless_it_alone_makes_the_score_poor)
{
    sound_path();
    lengthen_path(150);
    scene_delay(&scene, LANE_SELF_DOWN, STAGE_NETWORK, 100);
    scene_delay(&scene, LANE_FOREIGN, STAGE_NETWORK, 100);
    assert_cause(scene, CAUSE_BUFFERBLOAT);
    assert_int_equal(scene.diagnosis->causes.count, 1);
    lengthen_path(420);
    assert_cause(scene, CAUSE_IDLE_DELAY);
    assert_int_equal(scene.diagnosis->causes.items[1].kind, CAUSE_BUFFERBLOAT);
}

TEST(a_poor_score_that_the_tests_own_loss_makes_goes_before_a_small_finding)
{
    sound_path();
    scene.counts[FLOW_MISSING_BYTES] = 0.4e6;
    scene_delay(&scene, LANE_SELF_DOWN, STAGE_LOSS_RECOVERY, 100);
    assert_summary(scene, "Nothing is at fault");
    scene_delay(&scene, LANE_SELF_DOWN, STAGE_LOSS_RECOVERY, 900);
    scene_delay(&scene, LANE_FOREIGN, STAGE_LOSS_RECOVERY, 500);
    scene_delay(&scene, LANE_FOREIGN, STAGE_CLIENT_APP, 20);
    assert_cause(scene, CAUSE_OWN_LOSS);
    assert_same(scene_first(&scene).ms, 750);
    assert_int_equal(scene.diagnosis->causes.items[1].kind, CAUSE_LOCAL_CPU);
}

TEST(a_poor_score_is_not_cleared_when_no_one_thing_makes_it)
{
    scene_start(&scene, DIRECTION_DOWN);
    scene.phase->result.goodput_bps[DIRECTION_DOWN] = 0.1e6;
    VEC_FOR_EACH (interval, &scene.phase->algorithm.intervals)
        interval->goodput_bps[DIRECTION_DOWN] = 0.1e6; /* so two packets take 240 ms */
    VEC_FOR_EACH (probe, &scene.phase->probes)
        lengthen(probe, 220);
    assert_false(has_verdict());
    assert_summary(scene, "The score is poor");
}

TEST(a_link_that_was_never_full_is_not_cleared)
{
    scene_start(&scene, DIRECTION_DOWN);
    assert_false(has_verdict());
    assert_summary(scene, "may not have filled the link");
    scene.phase->result.goodput_bps[DIRECTION_DOWN] = 10e9;
    assert_summary(scene, "nothing to fix");
}

TEST(a_queue_that_the_load_itself_does_not_meet_is_no_queue)
{
    sound_path();
    scene_delay(&scene, LANE_FOREIGN, STAGE_NETWORK, 150);
    assert_false(has_verdict());
    assert_summary(scene, "160 ms in the network, but those amid the load only 10.0 ms");
}

TEST(a_slow_server_is_named_though_loss_hides_its_stage_on_the_load)
{
    sound_path();
    scene_delay(&scene, LANE_FOREIGN, STAGE_SERVER, 150);
    FOR_EACH_IN_LANE (probe, &scene, LANE_SELF_DOWN) {
        probe->http_ms += 160;
        probe->lossy = true;
        probe->stages_ms[VIEW_MAIN][STAGE_SERVER] = NAN;
    }
    assert_cause(scene, CAUSE_SERVER_SLOW);
    assert_same(scene_first(&scene).ms, 150);
    assert_same(scene.diagnosis->verdict.unexplained_ms, 5);
}

TEST(a_server_that_reports_quick_answers_is_not_called_slow)
{
    sound_path();
    scene_delay(&scene, LANE_SELF_DOWN, STAGE_SERVER, 80);
    scene_delay(&scene, LANE_FOREIGN, STAGE_SERVER, 80);
    assert_cause(scene, CAUSE_SERVER_SLOW);
    VEC_FOR_EACH (probe, &scene.phase->probes)
        for (int part = 0; part < SERVED_PARTS; part++)
            probe->served_ms[part] = part == SERVED_THINK;
    assert_false(has_verdict());
    assert_summary(scene, "by its own reports only 1.0 ms");
    VEC_FOR_EACH (probe, &scene.phase->probes)
        probe->served_ms[SERVED_THINK] = 80;
    assert_cause(scene, CAUSE_SERVER_SLOW);
}

RUN_TESTS(cmocka_unit_test(a_sound_path_leaves_nothing_unexplained),
          cmocka_unit_test(a_wait_for_the_window_is_explained_only_as_far_as_loss_accounts_for_it),
          cmocka_unit_test(what_resends_might_have_cost_does_not_excuse_a_wait_for_the_window),
          cmocka_unit_test(the_tests_own_loss_does_not_excuse_probes_that_were_refused),
          cmocka_unit_test(a_finding_that_explains_less_than_is_unexplained_is_no_verdict),
          cmocka_unit_test(spikes_are_neither_a_short_queue_nor_a_deep_one),
          cmocka_unit_test(a_poor_score_that_the_idle_path_makes_is_named_as_that),
          cmocka_unit_test(an_idle_round_trip_that_is_gone_after_the_load_was_a_queue),
          cmocka_unit_test(distance_gives_way_to_a_fault_unless_it_alone_makes_the_score_poor),
          cmocka_unit_test(a_poor_score_that_the_tests_own_loss_makes_goes_before_a_small_finding),
          cmocka_unit_test(a_poor_score_is_not_cleared_when_no_one_thing_makes_it),
          cmocka_unit_test(a_link_that_was_never_full_is_not_cleared),
          cmocka_unit_test(a_queue_that_the_load_itself_does_not_meet_is_no_queue),
          cmocka_unit_test(a_slow_server_is_named_though_loss_hides_its_stage_on_the_load),
          cmocka_unit_test(a_server_that_reports_quick_answers_is_not_called_slow))
