/* The server's reports: from their text to a probe's stages, its lane's parts, and findings. */
#include "unit.h"

#include "diagnose/merging.h"
#include "scene.h"

static struct scene scene;

static struct served timing(const char *value)
{
    struct served served = served_nothing();
    served_parse(&served, SERVED_TIMING_HEADER, value);
    return served;
}

TEST(server_timing_is_read_as_its_standard_has_it)
{
    struct served served =
        timing("db;dur=53, think ; desc=\"a, qdisc;dur=9\" ; DUR=\"2.5\";dur=7,read");
    assert_same(served.ms[SERVED_THINK], 2.5);
    assert_true(isnan(served.ms[SERVED_QDISC]) && isnan(served.ms[SERVED_READ]));
    assert_false(served_is_reported(timing("think;dur=-1").ms));
    assert_false(served_is_reported(timing("think;dur=inf").ms));
}

/* It spent `network_ms` and `server_ms` away, as the client alone sees it. */
static struct probe probe_reported(double network_ms, double server_ms, const char *value)
{
    struct probe probe = scene_probe(LANE_SELF_DOWN, 1);
    probe.stages_ms[VIEW_MAIN][STAGE_NETWORK] = network_ms;
    probe.stages_ms[VIEW_MAIN][STAGE_SERVER] = server_ms;
    probe.http_ms = network_ms + server_ms;
    memcpy(probe.served_ms, timing(value).ms, sizeof(probe.served_ms));
    return probe;
}

TEST(a_report_must_fit_the_time_that_the_probe_was_away)
{
    struct probe probe = probe_reported(30, 20, "think;dur=20,qdisc;dur=30");
    assert_true(merging_fits(&probe));
    probe.served_ms[SERVED_READ] = 2;
    probe.stages_ms[VIEW_MAIN][STAGE_SEND_BUFFER] = 100;
    probe.http_ms += 100;
    assert_false(merging_fits(&probe));
}

static double move_waits(struct merging *merging, struct probe *probe, double idle_qdisc_ms)
{
    scene.run.idle_min_ms = SCENE_RTT_MS;
    scene.run.server_trace.idle_qdisc_ms = idle_qdisc_ms;
    double ms = merging_move_waits(merging, probe, VIEW_MAIN, &scene.run);
    assert_same(probe->stages_ms[VIEW_MAIN][STAGE_NETWORK] +
                    probe->stages_ms[VIEW_MAIN][STAGE_SERVER],
                probe->http_ms);
    return ms;
}

TEST(the_qdisc_leaves_the_network_but_never_its_idle_round_trip)
{
    struct merging merging = {0};
    struct probe early = probe_reported(70, 10, "think;dur=0,qdisc;dur=50"),
                 late = probe_reported(100, 0, "think;dur=0,qdisc;dur=50"),
                 unreported = probe_reported(100, 0, ""), stale = unreported;
    assert_same(move_waits(&merging, &early, 0), 40);
    assert_same(move_waits(&merging, &late, 0), 60);
    assert_same(move_waits(&merging, &unreported, 0), 50);
    stale.end_ns += 10 * NS_PER_S;
    assert_true(isnan(move_waits(&merging, &stale, 0)));
}

TEST(a_delay_that_the_qdisc_adds_without_load_is_distance)
{
    struct probe probe = probe_reported(130, 0, "think;dur=0,qdisc;dur=20");
    assert_same(move_waits(&(struct merging){0}, &probe, 20), 0);
}

TEST(think_time_that_a_delayed_ack_hid_in_the_network_is_the_servers)
{
    struct probe probe = probe_reported(88, 0, "read;dur=2,think;dur=6,qdisc;dur=0");
    move_waits(&(struct merging){0}, &probe, 0);
    assert_same(probe.stages_ms[VIEW_MAIN][STAGE_SERVER], 8);
}

TEST(a_queue_that_moves_between_the_ack_and_the_response_takes_nothing_from_the_network)
{
    struct merging merging = {0};
    struct probe grew = probe_reported(100, 520, "think;dur=0,backlog;dur=500"),
                 shrank = probe_reported(120, 480, "think;dur=0,backlog;dur=500"), held = shrank;
    move_waits(&merging, &grew, 0);
    move_waits(&merging, &shrank, 0);
    assert_same(shrank.stages_ms[VIEW_MAIN][STAGE_NETWORK], 120);
    move_waits(&merging, &held, 0);
    assert_same(held.stages_ms[VIEW_MAIN][STAGE_NETWORK], 100);
}

TEST(a_flow_queue_that_the_ceiling_cut_goes_back_to_the_network_unless_there_was_loss)
{
    struct timeline timeline = {.transmitted_ns = 1, .acked_ns = 1 + 42 * NS_PER_MS};
    struct probe probe = probe_reported(30, 15, "read;dur=0,think;dur=0,backlog;dur=5"),
                 lossy = probe;
    merging_restore_network(&probe, VIEW_MAIN, &timeline);
    assert_same(probe.stages_ms[VIEW_MAIN][STAGE_NETWORK], 40);
    timeline.lossy = true;
    merging_restore_network(&lossy, VIEW_MAIN, &timeline);
    assert_same(lossy.stages_ms[VIEW_MAIN][STAGE_NETWORK], 30);
}

/* A download in which the server holds a lane's probes for `ms`, and tells of it as `value`. */
static void tell(enum lane lane, double ms, const char *value)
{
    scene_delay(&scene, lane, STAGE_SERVER, ms);
    FOR_EACH_IN_LANE (probe, &scene, lane) {
        for (int part = 0; part < SERVED_PARTS; part++)
            probe->served_ms[part] = fmax(timing(value).ms[part], 0);
        probe->server_queue_ms = probe->served_ms[SERVED_QDISC];
    }
}

static void set(double self_ms, const char *self, double foreign_ms, const char *foreign)
{
    scene_start(&scene, DIRECTION_DOWN);
    tell(LANE_SELF_DOWN, self_ms, self);
    tell(LANE_FOREIGN, foreign_ms, foreign);
}

static double part_ms(enum part part)
{
    return scene_diagnose(&scene)->parts.ms[LANE_SELF_DOWN][part];
}

TEST(the_parts_are_the_reports_and_still_add_up_to_the_stage)
{
    set(100, "think;dur=10,congestion_window;dur=90", 10, "think;dur=10");
    assert_same(part_ms(PART_BACKLOG), 0);
    assert_same(part_ms(PART_CONGESTION_WINDOW), 90);
    set(55, "think;dur=10,congestion_window;dur=90", 10, "think;dur=10");
    assert_same(part_ms(PART_THINK), 10);
    assert_same(part_ms(PART_CONGESTION_WINDOW), 45);
}

TEST(a_server_that_owns_up_to_nothing_is_still_blamed_for_what_we_saw)
{
    set(200, "", 0, "");
    assert_same(part_ms(PART_BACKLOG), 200);
    assert_cause(scene, CAUSE_SERVER_SEND_BUFFER);
    assert_advice(scene, "in the server's TCP or in its program");
    set(200, "backlog;dur=200", 0, "");
    assert_advice(scene, "in the server's send buffer. Set TCP_NOTSENT_LOWAT");
}

TEST(slow_probes_whose_reports_never_came_do_not_invent_a_backlog)
{
    set(200, "congestion_window;dur=200", 0, "");
    for (size_t i = 0; i < scene.phase->probes.len; i += 4) {
        memcpy(scene.probes[i].served_ms, served_nothing().ms, sizeof(scene.probes[i].served_ms));
        scene.probes[i].stages_ms[VIEW_MAIN][STAGE_SERVER] += 1000;
        scene.probes[i].http_ms += 1000;
    }
    assert_near(part_ms(PART_BACKLOG), 0, 0.01);
    assert_same(part_ms(PART_CONGESTION_WINDOW), 700);
}

TEST(lost_responses_on_an_upload_are_not_a_server_that_reads_late)
{
    scene_start(&scene, DIRECTION_UP);
    tell(LANE_SELF_UP, 0, "");
    tell(LANE_FOREIGN, 0, "");
    for (size_t i = 0; i < 8; i += 2)
        scene.probes[i].stages_ms[VIEW_MAIN][STAGE_SERVER] = 200;
    assert_same(scene_diagnose(&scene)->parts.ms[LANE_SELF_UP][PART_READ], 0);
}

TEST(the_servers_fifo_is_named_and_the_networks_queue_beside_it_too)
{
    set(80, "qdisc;dur=80", 80, "qdisc;dur=80");
    assert_cause(scene, CAUSE_SERVER_QDISC);
    assert_int_equal(scene_diagnose(&scene)->causes.count, 1);
    assert_same(scene_diagnose(&scene)->queue_ms[DIRECTION_DOWN], 0);
    scene_delay(&scene, LANE_SELF_DOWN, STAGE_NETWORK, 200);
    scene_delay(&scene, LANE_FOREIGN, STAGE_NETWORK, 200);
    assert_cause(scene, CAUSE_BUFFERBLOAT);
    assert_same(scene_first(&scene).queue_ms, 200);
    assert_same(scene_diagnose(&scene)->causes.items[1].ms, 80);
}

TEST(the_servers_flow_queue_may_hold_a_little_of_each_download)
{
    set(20, "qdisc;dur=20", 0, "");
    assert_summary(scene, "Nothing is at fault");
    set(25, "qdisc;dur=25", 8, "qdisc;dur=8");
    scene.phase->result.goodput_bps[DIRECTION_DOWN] = 4e6; /* 3 ms a packet */
    assert_cause(scene, CAUSE_NONE);
    set(150, "qdisc;dur=150", 0, "");
    assert_advice(scene, "give it an AQM");
    assert_same(scene_diagnose(&scene)->queue_ms[DIRECTION_DOWN], 0);
    assert_same(scene_diagnose(&scene)->queue_ms[DIRECTION_UP], 0);
}

TEST(our_receive_window_is_blamed_only_where_nothing_else_can_have_shut_it)
{
    set(20, "peer_window;dur=20", 0, "");
    assert_cause(scene, CAUSE_OWN_WINDOW);
    scene.phase->busiest_thread = 1;
    assert_int_not_equal(scene_first(&scene).kind, CAUSE_OWN_WINDOW);
    set(20, "peer_window;dur=20", 0, "");
    scene.counts[FLOW_MISSING_BYTES] = 1e5;
    assert_int_not_equal(scene_first(&scene).kind, CAUSE_OWN_WINDOW);
}

TEST(a_server_that_is_slow_to_read_on_every_connection_is_not_behind_the_upload)
{
    set(40, "read;dur=40", 40, "read;dur=40");
    assert_advice(scene, "slow to answer even on a new connection");
}

RUN_TESTS(
    cmocka_unit_test(lost_responses_on_an_upload_are_not_a_server_that_reads_late),
    cmocka_unit_test(slow_probes_whose_reports_never_came_do_not_invent_a_backlog),
    cmocka_unit_test(
        a_queue_that_moves_between_the_ack_and_the_response_takes_nothing_from_the_network),
    cmocka_unit_test(server_timing_is_read_as_its_standard_has_it),
    cmocka_unit_test(a_report_must_fit_the_time_that_the_probe_was_away),
    cmocka_unit_test(the_qdisc_leaves_the_network_but_never_its_idle_round_trip),
    cmocka_unit_test(a_delay_that_the_qdisc_adds_without_load_is_distance),
    cmocka_unit_test(think_time_that_a_delayed_ack_hid_in_the_network_is_the_servers),
    cmocka_unit_test(
        a_flow_queue_that_the_ceiling_cut_goes_back_to_the_network_unless_there_was_loss),
    cmocka_unit_test(the_parts_are_the_reports_and_still_add_up_to_the_stage),
    cmocka_unit_test(a_server_that_owns_up_to_nothing_is_still_blamed_for_what_we_saw),
    cmocka_unit_test(the_servers_fifo_is_named_and_the_networks_queue_beside_it_too),
    cmocka_unit_test(the_servers_flow_queue_may_hold_a_little_of_each_download),
    cmocka_unit_test(our_receive_window_is_blamed_only_where_nothing_else_can_have_shut_it),
    cmocka_unit_test(a_server_that_is_slow_to_read_on_every_connection_is_not_behind_the_upload))
