/* Findings and the verdict, from scripted probes. tests/e2e/offline has recorded ones. */
#include "unit.h"

#include "scene.h"

static struct scene scene;

TEST(every_stage_can_be_named_despite_a_larger_base_round_trip)
{
    static const enum cause_kind kinds[] = {
        CAUSE_LOCAL_CPU, CAUSE_LOCAL_SEND_BUFFER, CAUSE_LOCAL_QDISC, CAUSE_BUFFERBLOAT,
        CAUSE_LOSS,      CAUSE_SERVER_SLOW,       CAUSE_LOCAL_CPU};
    for (int stage = 0; stage < STAGE_COUNT; stage++) {
        double ms = stage == STAGE_NETWORK ? 40 : 20;
        scene_set(&scene, LANE_SELF_UP, stage, stage == STAGE_SEND_BUFFER ? 2 * ms : ms,
                  stage == STAGE_SEND_BUFFER ? 0 : ms);
        scene.counts[FLOW_RESENT] = stage == STAGE_LOSS_RECOVERY ? 50 : 0;
        struct cause first = scene_first(&scene);
        assert_int_equal(first.kind, kinds[stage]);
        assert_int_equal(first.stage, stage);
        assert_same(first.ms, ms);
        assert_same(scene.diagnosis->verdict.stage_ms, ms);
    }
}

/* Three responses in four spend 100 ms in the server. The fourth meets a loss, and 600 ms more. */
static enum cause_kind blamed_with_loss_unseen(double most_loss_ms)
{
    size_t count = 0;
    scene_set(&scene, LANE_SELF_DOWN, STAGE_SERVER, 100, 0);
    scene.counts[FLOW_MISSING_BYTES] = NAN;
    FOR_EACH_IN_LANE (probe, &scene, LANE_SELF_DOWN) {
        probe->stages_ms[VIEW_MAIN][STAGE_LOSS_RECOVERY] = NAN;
        probe->lossy = count++ % 4 == 0;
        probe->most_loss_ms = most_loss_ms;
        if (probe->lossy) {
            probe->http_ms += 600;
            probe->stages_ms[VIEW_MAIN][STAGE_SERVER] = NAN;
        }
    }
    scene.counts[FLOW_DISORDERED] = 200;
    return scene_first(&scene).kind;
}

TEST(a_short_hole_does_not_take_the_blame_for_a_long_wait_in_the_server)
{
    assert_int_equal(blamed_with_loss_unseen(30), CAUSE_SERVER_SEND_BUFFER);
    assert_int_equal(blamed_with_loss_unseen(600), CAUSE_LOSS);
    assert_int_equal(blamed_with_loss_unseen(0), CAUSE_LOSS);
}

static enum confidence goodput_behind(enum direction direction, double queue_ms)
{
    scene_start(&scene, direction);
    for (int lane = 0; lane < LANE_COUNT; lane++)
        scene_delay(&scene, lane, STAGE_NETWORK, queue_ms);
    return scene_diagnose(&scene)->confidence.goodput;
}

TEST(an_upload_whose_acks_wait_long_behind_a_download_has_no_high_confidence)
{
    assert_int_equal(goodput_behind(DIRECTION_BOTH, 200), CONFIDENCE_HIGH);
    assert_int_equal(goodput_behind(DIRECTION_UP, 1600), CONFIDENCE_HIGH);
    assert_int_equal(goodput_behind(DIRECTION_BOTH, 1600), CONFIDENCE_MEDIUM);
}

TEST(nobody_is_blamed_when_load_adds_little)
{
    scene_set(&scene, LANE_SELF_UP, STAGE_NETWORK, 4, 4);
    assert_cause(scene, CAUSE_NONE);
    assert_summary(scene, "adds only 4.0 ms");
    FOR_EACH_IN_LANE (probe, &scene, LANE_SELF_UP)
        probe->outcome = PROBE_SKIPPED;
    assert_false(scene_diagnose(&scene)->verdict.known);
}

TEST(jitter_that_the_idle_path_has_too_is_not_added_by_load)
{
    scene_set(&scene, LANE_SELF_UP, STAGE_NETWORK, 14, 14);
    for (size_t i = 0; i < ARRAY_LEN(scene.idle); i++) {
        scene.idle[i].tcp_ms += i % 2 ? 20 : 0;
        scene.idle[i].http_ms += i % 2 ? 0 : 20;
    }
    assert_same(scene_diagnose(&scene)->verdict.added_ms, 4);
    assert_false(caveats_have(&scene.diagnosis->caveats, CONDITION_MULTIPLE_PATHS));
}

TEST(a_server_that_is_slow_without_load_too_is_named_as_that)
{
    scene_set(&scene, LANE_SELF_UP, STAGE_SERVER, 80, 80);
    VEC_FOR_EACH (probe, &scene.run.idle_probes)
        probe->http_ms += 79;
    assert_cause(scene, CAUSE_SERVER_SLOW);
    assert_advice(scene, "without load too");
    assert_false(caveats_have(&scene.diagnosis->caveats, CONDITION_PROXY_ON_PATH));
}

TEST(quick_requests_clear_no_path_with_slow_handshakes_missing_probes_or_little_load)
{
    for (int doubt = 0; doubt < 3; doubt++) {
        scene_set(&scene, LANE_SELF_UP, STAGE_NETWORK, 1, 1);
        FOR_EACH_IN_LANE (probe, &scene, LANE_FOREIGN)
            probe->tls_ms += doubt == 0 ? 200 : 0;
        scene.phase->result.overdue = doubt == 1;
        scene.phase->algorithm.intervals.len -= doubt == 2;
        assert_false(scene_diagnose(&scene)->verdict.known);
    }
}

TEST(findings_are_ranked_and_the_first_is_the_verdict)
{
    scene_set(&scene, LANE_SELF_UP, STAGE_NETWORK, 50, 50);
    scene_delay(&scene, LANE_SELF_UP, STAGE_SEND_BUFFER, 160);
    const struct phase_diagnosis *diagnosis = scene_diagnose(&scene);
    assert_int_equal(diagnosis->causes.count, 2);
    assert_int_equal(diagnosis->causes.items[1].kind, CAUSE_BUFFERBLOAT);
    assert_string_equal(diagnosis->verdict.summary,
                        "Most of the delay is on this machine, in the TCP send buffer: 80.0 ms of "
                        "the 130 ms added to a round trip.");
}

TEST(there_is_no_verdict_when_the_delay_or_most_probes_are_unseen)
{
    scene_set(&scene, LANE_SELF_UP, STAGE_QDISC, 10, 10);
    FOR_EACH_IN_LANE (probe, &scene, LANE_SELF_UP)
        probe->http_ms += 100;
    assert_false(scene_diagnose(&scene)->verdict.known);
    scene_set(&scene, LANE_SELF_UP, STAGE_QDISC, 10, 10);
    for (size_t i = 0; i < 21; i++)
        scene.probes[i].attributed[VIEW_MAIN] = false;
    assert_false(scene_diagnose(&scene)->verdict.known);
    scene_set(&scene, LANE_SELF_UP, STAGE_QDISC, 10, 10);
    scene.phase->probes.len = 4;
    assert_false(scene_diagnose(&scene)->verdict.known);
}

TEST(send_buffer_advice_follows_the_lowat_in_force)
{
    scene_set(&scene, LANE_SELF_UP, STAGE_SEND_BUFFER, 200, 0);
    assert_advice(scene, "net.ipv4.tcp_notsent_lowat");
    scene.run.settings.lowat = (struct lowat){LOWAT_FIXED, 131072};
    assert_advice(scene, "128k");
}

TEST(a_wait_in_a_sender_divides_as_the_bytes_ahead_do)
{
    scene_start(&scene, DIRECTION_BOTH);
    scene_delay(&scene, LANE_SELF_UP, STAGE_SEND_BUFFER, 200);
    scene_delay(&scene, LANE_SELF_DOWN, STAGE_SERVER, 120);
    scene_delay(&scene, LANE_FOREIGN, STAGE_SERVER, 20);
    VEC_FOR_EACH (probe, &scene.phase->probes) {
        probe->ahead[DIRECTION_UP] = (struct ahead){40000, 10000};
        probe->ahead[DIRECTION_DOWN] = (struct ahead){60000, 10000}; /* a sixth while it thought */
        probe->window_share = 0.2;
    }
    const struct parts *parts = &scene_diagnose(&scene)->parts;
    assert_same(parts->ms[LANE_SELF_UP][PART_OUR_BACKLOG], 150);
    assert_same(parts->ms[LANE_SELF_UP][PART_OUR_PEER_WINDOW], 10);
    assert_same(parts->ms[LANE_SELF_UP][PART_OUR_CONGESTION_WINDOW], 40);
    assert_same(parts->ms[LANE_SELF_DOWN][PART_THINK], 20);
    assert_same(parts->ms[LANE_SELF_DOWN][PART_BACKLOG], 80);
    assert_same(parts->ms[LANE_SELF_DOWN][PART_CONGESTION_WINDOW], 20);
}

TEST(no_lowat_is_advised_for_a_wait_that_loss_caused)
{
    for (int up = 0; up < 2; up++) {
        scene_set(&scene, up ? LANE_SELF_UP : LANE_SELF_DOWN, up ? STAGE_SEND_BUFFER : STAGE_SERVER,
                  200, 0);
        VEC_FOR_EACH (probe, &scene.phase->probes)
            probe->ahead[up] = (struct ahead){1500, 3000};
        scene.counts[up ? FLOW_RESENT : FLOW_MISSING_BYTES] = up ? 120 : 120000;
        assert_cause(scene, CAUSE_LOSS);
        assert_int_equal(scene.diagnosis->causes.count, 1);
        assert_same(scene_first(&scene).ms, 100);
    }
}

TEST(qdisc_advice_follows_the_qdisc_found)
{
    scene_set(&scene, LANE_SELF_UP, STAGE_QDISC, 50, 50);
    assert_advice(scene, "tc qdisc replace dev eth7 root fq_codel");
    scene.qdisc[1] = scene.qdisc[0];
    scene.qdisc[1].above = 0;
    scene.qdisc[1].parent = 0x10001;
    scene.qdisc[0].handle = 0x10000;
    scene.qdisc[0].leaf = false;
    scene.phase->qdiscs.list.len = 2;
    TEXT_COPY(scene.qdisc[0].kind, "htb");
    assert_advice(scene, "dev eth7 parent 1:1 fq_codel");
    assert_advice(scene, "root cake bandwidth");
    TEXT_COPY(scene.qdisc[0].kind, "netem");
    scene.qdisc[1].handle = 0x20000;
    assert_advice(scene, "pfifo under netem");
    scene.qdisc[1].backlog.sum_bytes = 1000;
    assert_advice(scene, "there to delay them");
    scene_set(&scene, LANE_SELF_UP, STAGE_QDISC, 50, 50);
    TEXT_COPY(scene.qdisc[0].kind, "cake");
    assert_advice(scene, "cake on eth7 already");
    scene.qdisc[0].backlog = (struct backlog_summary){.readings = 40};
    assert_advice(scene, "No qdisc on the route");
    scene.run.path.route.devices[0].hidden = "that is in another network namespace";
    assert_advice(scene, "a device under eth7");
}

TEST(a_queue_for_what_is_received_is_not_blamed_on_the_router)
{
    struct route *route = &scene.run.path.route;
    scene_set(&scene, LANE_SELF_DOWN, STAGE_NETWORK, 100, 100);
    route->devices[route->count++] = (struct device){.name = "ifb7", .role = ROLE_INGRESS};
    scene.qdisc[0].device = 1;
    scene.phase->qdiscs.now_ns = NS_PER_S;
    scene.qdisc[0].now.sent_bytes = 100000; /* so 9000 bytes take 90 ms */
    assert_cause(scene, CAUSE_LOCAL_INGRESS_QDISC);
    assert_contains(scene_first(&scene).evidence, "about 90.0 ms");
    assert_int_equal(scene.diagnosis->causes.count, 1);
    scene.qdisc[0].now.sent_bytes = 900000;
    assert_advice(scene, "on the router");
    assert_contains(scene.diagnosis->causes.items[1].advice, "pfifo on ifb7");

    scene.qdisc[0].now.sent_bytes = 100000;
    TEXT_COPY(scene.qdisc[0].kind, "netem");
    assert_cause(scene, CAUSE_BUFFERBLOAT);
    scene.qdisc[0].now.sent_bytes = 150000;
    TEXT_COPY(scene.qdisc[0].kind, "cake"); /* which new connections pass, and yet they wait */
    assert_int_equal(scene_diagnose(&scene)->causes.count, 2);
    scene_delay(&scene, LANE_FOREIGN, STAGE_NETWORK, -99);
    assert_cause(scene, CAUSE_LOCAL_INGRESS_QDISC);
    assert_int_equal(scene.diagnosis->causes.count, 1);
}

TEST(network_advice_follows_the_depth_the_marks_and_the_medium)
{
    scene_set(&scene, LANE_SELF_DOWN, STAGE_NETWORK, 29, 29);
    assert_cause(scene, CAUSE_NONE);
    assert_summary(scene, "29.0 ms in short queues");
    scene.phase->algorithm.intervals.len--;
    assert_summary(scene, "may grow deeper");
    scene_set(&scene, LANE_SELF_DOWN, STAGE_NETWORK, 100, 100);
    assert_advice(scene, "download direction");
    scene.phase->ecn.ce_echoed = 40;
    assert_advice(scene, "bufferbloat");
    scene.phase->ecn.received[ECN_CE] = 40;
    assert_advice(scene, "target of its AQM");
    scene.run.path.route.devices[0].wireless = true;
    assert_advice(scene, "eth7 is wireless");
    TEXT_COPY(scene.run.path.route.devices[0].kind, "tun");
    scene.phase->ecn = (struct ecn_stats){0};
    assert_advice(scene, "through the tunnel of eth7");
    scene_set(&scene, LANE_SELF_DOWN, STAGE_NETWORK, 100, 1);
    assert_advice(scene, "lets new connections pass");
}

TEST(a_queue_has_a_direction_only_if_the_way_down_was_timed)
{
    scene_start(&scene, DIRECTION_BOTH);
    for (int lane = 0; lane < LANE_COUNT; lane++)
        scene_delay(&scene, lane, STAGE_NETWORK, 200);
    assert_int_equal(scene_first(&scene).direction, NO_DIRECTION);
    assert_advice(scene, "-s shows which");
    scene_time_down(&scene, 10);
    assert_int_equal(scene_first(&scene).direction, DIRECTION_UP);
    scene_time_down(&scene, 90);
    assert_int_equal(scene_first(&scene).direction, DIRECTION_BOTH);
    scene_time_down(&scene, 5000); /* a clock that does not tick in milliseconds */
    assert_int_equal(scene_first(&scene).direction, NO_DIRECTION);
}

TEST(a_queue_that_others_keep_after_the_load_moves_none_to_the_way_up)
{
    scene_start(&scene, DIRECTION_BOTH);
    for (int lane = 0; lane < LANE_COUNT; lane++)
        scene_delay(&scene, lane, STAGE_NETWORK, 140);
    scene_time_down(&scene, 140);
    scene.run.after_load.round_trips = 250;
    scene.run.after_load.round_trip_ms = SCENE_RTT_MS + 110;
    scene.run.after_load.one_way_rise_ms = 45;
    assert_int_equal(scene_diagnose(&scene)->causes.count, 1);
    assert_same(scene.diagnosis->queue_ms[DIRECTION_DOWN], 140);
}

static enum loss_kind loss_up(double queue_ms, double at_loss_ms, double after_load_packets,
                              double after_load_lost)
{
    scene_set(&scene, LANE_SELF_UP, STAGE_NETWORK, queue_ms, queue_ms);
    scene_delay(&scene, LANE_SELF_UP, STAGE_LOSS_RECOVERY, 400);
    scene.counts[FLOW_RESENT] = 81;
    scene.counts[FLOW_UP_HOLES] = 10;
    scene.counts[FLOW_UP_HOLE_RISE_MS] = 10 * at_loss_ms;
    scene.run.after_load.packets[DIRECTION_UP] = after_load_packets;
    scene.run.after_load.lost[DIRECTION_UP] = after_load_lost;
    return scene_diagnose(&scene)->loss[DIRECTION_UP];
}

TEST(the_same_loss_is_told_apart_by_its_queue_and_by_what_is_lost_without_load)
{
    assert_int_equal(loss_up(100, 120, 300, 0), LOSS_OVERFLOW);
    assert_cause(scene, CAUSE_BUFFERBLOAT);
    assert_same(scene_first(&scene).ms, 300);
    assert_int_equal(loss_up(0, 0, 300, 0), LOSS_WITHOUT_QUEUE);
    assert_advice(scene, "policer");
    assert_contains(scene_first(&scene).evidence, "8.1%");
    assert_int_equal(loss_up(0.5, 6, 300, 0), LOSS_OWN);
    assert_cause(scene, CAUSE_NONE);
    assert_summary(scene, "is the test's own");
    assert_int_equal(loss_up(10, 15, 0, 0), LOSS_PROBABLY_OWN);
    assert_summary(scene, "not ruled out");
    assert_int_equal(loss_up(10, 15, 300, 9), LOSS_WITHOUT_LOAD);
    assert_advice(scene, "faulty link");
}

static enum loss_kind loss_down_with(size_t delayed_of_20)
{
    static struct flow_reading readings[20];
    double sum_ms = 0;
    scene_set(&scene, LANE_SELF_DOWN, STAGE_NETWORK, (double)delayed_of_20, (double)delayed_of_20);
    scene_delay(&scene, LANE_SELF_DOWN, STAGE_LOSS_RECOVERY, 400);
    scene.run.after_load.packets[DIRECTION_DOWN] = 300;
    for (size_t i = 0; i < ARRAY_LEN(readings); i++) {
        double n = (double)i + 1, one_way_rise_ms = i < delayed_of_20 ? 20 : 0;
        sum_ms += 10 * one_way_rise_ms;
        readings[i] = (struct flow_reading){.at_ns = (int64_t)n * 200 * NS_PER_MS,
                                            .one_way_rise_ms = one_way_rise_ms,
                                            .counts = {[FLOW_RECEIVED] = 100 * n,
                                                       [FLOW_RECEIVED_BYTES] = 1e5 * n,
                                                       [FLOW_MISSING_BYTES] = 1e4 * n,
                                                       [FLOW_DOWN_HOLES] = 10 * n,
                                                       [FLOW_DOWN_HOLE_RISE_MS] = sum_ms}};
    }
    LEND(scene.phase->flow.readings, readings, ARRAY_LEN(readings));
    return scene_diagnose(&scene)->loss[DIRECTION_DOWN];
}

TEST(a_few_pauses_do_not_make_a_policer_a_short_queue)
{
    assert_int_equal(loss_down_with(4), LOSS_WITHOUT_QUEUE);
    assert_int_equal(loss_down_with(16), LOSS_OWN);
}

TEST(lost_acks_are_no_queue_even_when_most_probes_meet_one)
{
    int number = 0;
    scene_set(&scene, LANE_SELF_DOWN, STAGE_NETWORK, 10, 10);
    scene.run.after_load.packets[DIRECTION_DOWN] = 300;
    scene.counts[FLOW_MISSING_BYTES] = 0.6e6;
    VEC_FOR_EACH (probe, &scene.phase->probes)
        probe->stages_ms[VIEW_MAIN][STAGE_NETWORK] += number++ % 5 < 3 ? 200 : 0;
    assert_cause(scene, CAUSE_NONE);
    scene.counts[FLOW_MISSING_BYTES] = 0.03e6;
    assert_cause(scene, CAUSE_BUFFERBLOAT);
}

TEST(a_window_that_holes_keep_shut_is_not_too_small)
{
    loss_up(0, 0, 300, 0);
    scene_delay(&scene, LANE_SELF_UP, STAGE_SEND_BUFFER, 1);
    FOR_EACH_IN_LANE (probe, &scene, LANE_SELF_UP) {
        probe->window_share = 0.9;
        probe->ahead[DIRECTION_UP] = (struct ahead){1e3, 1e4};
    }
    assert_int_equal(scene_diagnose(&scene)->causes.count, 1);
    scene.counts[FLOW_RESENT] = 0;
    scene_delay(&scene, LANE_SELF_UP, STAGE_LOSS_RECOVERY, -400);
    assert_cause(scene, CAUSE_PEER_WINDOW);
}

TEST(one_socket_that_resent_cannot_lower_the_least_round_trip)
{
    struct socket_record sockets[] = {{.facts = {.retransmits = 9, .min_rtt_ms = 4.5}},
                                      {.facts = {.retransmits = 9, .min_rtt_ms = NAN}},
                                      {.facts = {.retransmits = 9, .min_rtt_ms = 35.5}}};
    scene_start(&scene, DIRECTION_UP);
    LEND(scene.phase->sockets, sockets, ARRAY_LEN(sockets));
    assert_cause(scene, CAUSE_NONE);
    assert_same(scene.phase->base_rtt_ms, SCENE_RTT_MS);
    sockets[2].facts.min_rtt_ms = 5.5;
    scene_diagnose(&scene);
    assert_same(scene.phase->base_rtt_ms, 5.5);
    sockets[0].facts.retransmits = 0;
    scene_diagnose(&scene);
    assert_same(scene.phase->base_rtt_ms, 4.5);
}

TEST(a_policer_is_found_by_earlier_losses_when_the_window_timed_none)
{
    scene_start(&scene, DIRECTION_BOTH);
    for (int lane = 0; lane < LANE_COUNT; lane++)
        scene_delay(&scene, lane, STAGE_NETWORK, 17); /* in which direction is not known */
    scene_delay(&scene, LANE_SELF_UP, STAGE_LOSS_RECOVERY, 400);
    scene.counts[FLOW_RESENT] = 450;
    scene.counts[FLOW_UP_HOLES] = scene.counts[FLOW_UP_HOLE_RISE_MS] = 8;
    struct flow_reading readings[] = {{.at_ns = 1,
                                       .one_way_rise_ms = 17,
                                       .counts = {[FLOW_UP_HOLES] = 8, [FLOW_UP_HOLE_RISE_MS] = 8}},
                                      scene.reading};
    LEND(scene.phase->flow.readings, readings, 2);
    assert_int_equal(scene_diagnose(&scene)->loss[DIRECTION_UP], LOSS_WITHOUT_QUEUE);
    readings[0].one_way_rise_ms = 5; /* so the rest may stand on the way up */
    assert_cause(scene, CAUSE_NONE);
    readings[0].one_way_rise_ms = 17;
    readings[0].counts[FLOW_UP_HOLE_RISE_MS] = readings[1].counts[FLOW_UP_HOLE_RISE_MS] = 8 * 9;
    assert_cause(scene, CAUSE_NONE);
}

TEST(the_error_of_a_deep_queue_down_is_no_queue_up)
{
    scene_start(&scene, DIRECTION_BOTH);
    for (int lane = 0; lane < LANE_COUNT; lane++)
        scene_delay(&scene, lane, STAGE_NETWORK, 440);
    scene_time_down(&scene, 400);
    assert_int_equal(scene_diagnose(&scene)->causes.count, 1);
    scene_time_down(&scene, 380);
    assert_int_equal(scene_diagnose(&scene)->causes.count, 2);
}

TEST(what_this_machine_dropped_is_not_blamed_on_a_link)
{
    struct socket_record socket = {.facts = {.direction = DIRECTION_UP,
                                             .data_packets_sent = 1000,
                                             .retransmits = 100,
                                             .min_rtt_ms = NAN,
                                             .acked_bytes = 1e6}};
    loss_up(0, 0, 300, 0);
    LEND(scene.phase->sockets, &socket, 1);
    scene.qdisc[0].now.drops = 90;
    assert_cause(scene, CAUSE_LOCAL_QDISC);
    assert_contains(scene_first(&scene).evidence, "dropped 90");
    scene.qdisc[0].now.drops = 9;
    assert_cause(scene, CAUSE_LOSS);
}

TEST(server_advice_tells_a_send_buffer_from_think_time_and_from_a_shut_window)
{
    scene_set(&scene, LANE_SELF_DOWN, STAGE_SERVER, 200, 0);
    assert_advice(scene, "in the server's TCP or in its program");
    scene_set(&scene, LANE_SELF_DOWN, STAGE_SERVER, 80, 80);
    assert_advice(scene, "slow to answer");
    scene_set(&scene, LANE_SELF_UP, STAGE_SERVER, 200, 1);
    assert_advice(scene, "behind the upload");
    FOR_EACH_IN_LANE (probe, &scene, LANE_SELF_UP)
        probe->window_share = 0.9;
    assert_cause(scene, CAUSE_PEER_WINDOW);
    assert_advice(scene, "reads the upload more slowly");
}

TEST(a_path_is_not_cleared_when_most_of_the_delay_fits_no_cause)
{
    size_t count = 0;
    scene_start(&scene, DIRECTION_DOWN);
    FOR_EACH_IN_LANE (probe, &scene, LANE_SELF_DOWN) {
        bool held = count++ % 4 == 0;
        probe->stages_ms[VIEW_MAIN][STAGE_SERVER] = held ? 2000 : 0;
        probe->http_ms += held ? 2000 : 0;
        probe->ahead[DIRECTION_DOWN] = (struct ahead){held ? 1e6 : 0, 3000};
    }
    assert_false(scene_diagnose(&scene)->verdict.known);
    assert_summary(scene, "fits no known cause");
}

TEST(loss_that_could_not_be_counted_is_no_policer_unless_much_came_out_of_order)
{
    scene_set(&scene, LANE_SELF_DOWN, STAGE_LOSS_RECOVERY, 20, 0);
    scene.counts[FLOW_MISSING_BYTES] = NAN;
    scene.counts[FLOW_DISORDERED] = 30;
    assert_cause(scene, CAUSE_NONE);
    scene.counts[FLOW_DISORDERED] = 300;
    assert_cause(scene, CAUSE_LOSS);
}

TEST(a_lost_response_is_not_taken_for_think_time)
{
    scene_start(&scene, DIRECTION_DOWN);
    scene.counts[FLOW_MISSING_BYTES] = 50000;
    scene_time_down(&scene, 0);
    for (size_t i = 1; i < 5; i += 2) {
        scene.probes[i].stages_ms[VIEW_MAIN][STAGE_SERVER] = 250;
        scene.probes[i].http_ms += 250;
    }
    assert_same(scene_diagnose(&scene)->parts.ms[LANE_FOREIGN][PART_THINK], 0);
    scene.counts[FLOW_MISSING_BYTES] = 0;
    assert_same(scene_diagnose(&scene)->parts.ms[LANE_FOREIGN][PART_THINK], 25);
}

RUN_TESTS(
    cmocka_unit_test(every_stage_can_be_named_despite_a_larger_base_round_trip),
    cmocka_unit_test(a_short_hole_does_not_take_the_blame_for_a_long_wait_in_the_server),
    cmocka_unit_test(an_upload_whose_acks_wait_long_behind_a_download_has_no_high_confidence),
    cmocka_unit_test(nobody_is_blamed_when_load_adds_little),
    cmocka_unit_test(jitter_that_the_idle_path_has_too_is_not_added_by_load),
    cmocka_unit_test(a_server_that_is_slow_without_load_too_is_named_as_that),
    cmocka_unit_test(
        quick_requests_clear_no_path_with_slow_handshakes_missing_probes_or_little_load),
    cmocka_unit_test(findings_are_ranked_and_the_first_is_the_verdict),
    cmocka_unit_test(there_is_no_verdict_when_the_delay_or_most_probes_are_unseen),
    cmocka_unit_test(send_buffer_advice_follows_the_lowat_in_force),
    cmocka_unit_test(a_wait_in_a_sender_divides_as_the_bytes_ahead_do),
    cmocka_unit_test(no_lowat_is_advised_for_a_wait_that_loss_caused),
    cmocka_unit_test(qdisc_advice_follows_the_qdisc_found),
    cmocka_unit_test(a_queue_for_what_is_received_is_not_blamed_on_the_router),
    cmocka_unit_test(network_advice_follows_the_depth_the_marks_and_the_medium),
    cmocka_unit_test(a_queue_has_a_direction_only_if_the_way_down_was_timed),
    cmocka_unit_test(a_queue_that_others_keep_after_the_load_moves_none_to_the_way_up),
    cmocka_unit_test(the_same_loss_is_told_apart_by_its_queue_and_by_what_is_lost_without_load),
    cmocka_unit_test(a_few_pauses_do_not_make_a_policer_a_short_queue),
    cmocka_unit_test(lost_acks_are_no_queue_even_when_most_probes_meet_one),
    cmocka_unit_test(a_window_that_holes_keep_shut_is_not_too_small),
    cmocka_unit_test(one_socket_that_resent_cannot_lower_the_least_round_trip),
    cmocka_unit_test(a_policer_is_found_by_earlier_losses_when_the_window_timed_none),
    cmocka_unit_test(the_error_of_a_deep_queue_down_is_no_queue_up),
    cmocka_unit_test(what_this_machine_dropped_is_not_blamed_on_a_link),
    cmocka_unit_test(server_advice_tells_a_send_buffer_from_think_time_and_from_a_shut_window),
    cmocka_unit_test(a_path_is_not_cleared_when_most_of_the_delay_fits_no_cause),
    cmocka_unit_test(loss_that_could_not_be_counted_is_no_policer_unless_much_came_out_of_order),
    cmocka_unit_test(a_lost_response_is_not_taken_for_think_time))
