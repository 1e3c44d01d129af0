/* The queue table, from scenes in which each queue's length is put in. */
#include "unit.h"

#include "diagnose/evidence/gather.h"
#include "diagnose/evidence/queues/queues.h"
#include "scene.h"

/* 12,000 bits at the scene's 20 Mb/s, and its connections each way. */
#define PACKET_MS 0.6
#define FLOWS 4

static struct scene scene;

struct lengths {
    double load_ms, new_flow_ms;
};

static bool is_down(enum queue_site site)
{
    return site != QUEUE_LOCAL_EGRESS && site != QUEUE_NETWORK_UP;
}

static void wait_in(enum queue_site site, enum lane lane, double ms)
{
    static const enum stage stages[QUEUE_SITES] = {[QUEUE_LOCAL_EGRESS] = STAGE_QDISC,
                                                   [QUEUE_NETWORK_UP] = STAGE_NETWORK,
                                                   [QUEUE_SERVER_EGRESS] = STAGE_SERVER,
                                                   [QUEUE_NETWORK_DOWN] = STAGE_NETWORK,
                                                   [QUEUE_LOCAL_INGRESS] = STAGE_QDISC};
    scene_delay(&scene, lane, stages[site], ms);
    FOR_EACH_IN_LANE (probe, &scene, lane) {
        if (site == QUEUE_LOCAL_INGRESS)
            probe->ingress_ms = ms;
        if (site == QUEUE_SERVER_EGRESS)
            probe->server_queue_ms = ms;
    }
}

/* Both directions are loaded, and the downlink is timed on the download. */
static void build(const struct lengths lengths[QUEUE_SITES])
{
    double down_ms = 0;
    scene_start(&scene, DIRECTION_BOTH);
    for (int site = 0; site < QUEUE_SITES; site++) {
        int loaded = is_down(site) ? LANE_SELF_DOWN : LANE_SELF_UP;
        for (int lane = 0; lane < LANE_COUNT; lane++)
            wait_in(site, lane, lane == loaded ? lengths[site].load_ms : lengths[site].new_flow_ms);
        down_ms += is_down(site) ? lengths[site].load_ms : 0;
    }
    scene_time_down(&scene, down_ms);
}

static struct evidence gather(void)
{
    scoring_idle(&scene.run);
    scoring_sum_up(&scene.run, scene.phase);
    struct baseline idle = baseline_of(&scene.run);
    static struct caveats none;
    caveats_start(&none, NULL);
    return evidence_gather(&scene.run, scene.phase, &idle, &none, false);
}

static void assert_rows(const struct lengths lengths[QUEUE_SITES])
{
    struct queue_table table = gather().queues;
    assert_null(table.undivided);
    for (int site = 0; site < QUEUE_SITES; site++) {
        const struct queue_row *row = &table.rows[site];
        assert_near(row->load_ms, lengths[site].load_ms, 1e-6);
        assert_near(row->new_flow_ms, lengths[site].new_flow_ms, 1e-6);
        assert_near(row->packet_ms, PACKET_MS, 1e-6);
        if (lengths[site].load_ms > 0)
            assert_int_equal(row_is_flow_queue(row), lengths[site].new_flow_ms == 0);
    }
}

TEST(five_fifos_in_a_row_each_get_their_own_wait_and_add_up)
{
    static const struct lengths lengths[QUEUE_SITES] = {
        {11, 11}, {70, 70}, {23, 23}, {130, 130}, {47, 47}};
    build(lengths);
    assert_rows(lengths);
    struct evidence evidence = gather();
    for (int site = 0; site < QUEUE_SITES; site++)
        assert_near(evidence.queues.rows[site].added_ms, lengths[site].load_ms, 1e-6);
    assert_near(evidence.added_ms, 11 + 70 + 23 + 130 + 47, 1e-6);
    assert_near(table_one_way_ms(&evidence.queues, DIRECTION_DOWN), 23 + 130 + 47, 1e-6);
    assert_near(table_one_way_ms(&evidence.queues, DIRECTION_UP), 70, 1e-6);
    assert_near(table_round_trip_ms(&evidence.queues), 70 + 23 + 130 + 47, 1e-6);
}

TEST(a_flow_queue_anywhere_is_told_from_a_fifo_anywhere_else)
{
    for (int flow = 0; flow < QUEUE_SITES; flow++)
        for (int fifo = 0; fifo < QUEUE_SITES; fifo++) {
            struct lengths lengths[QUEUE_SITES] = {0};
            lengths[fifo] = (struct lengths){40, 40};
            lengths[flow] = (struct lengths){200, 0};
            build(lengths);
            assert_rows(lengths);
        }
}

TEST(a_queue_that_was_not_seen_is_unknown_and_not_empty)
{
    scene_set(&scene, LANE_SELF_DOWN, STAGE_NETWORK, 80, 80);
    VEC_FOR_EACH (probe, &scene.phase->probes)
        probe->stages_ms[VIEW_MAIN][STAGE_QDISC] = NAN;
    struct queue_table table = gather().queues;
    assert_true(isnan(table.rows[QUEUE_LOCAL_EGRESS].load_ms));
    assert_true(isnan(table.rows[QUEUE_LOCAL_INGRESS].load_ms));
    assert_true(isnan(table.rows[QUEUE_SERVER_EGRESS].load_ms));
    assert_same(table.rows[QUEUE_NETWORK_DOWN].load_ms, 80);
    VEC_FOR_EACH (probe, &scene.phase->probes)
        probe->stages_ms[VIEW_MAIN][STAGE_NETWORK] = NAN;
    table = gather().queues;
    assert_contains(table.undivided, "no probe's time");
    assert_true(isnan(table_round_trip_ms(&table)));
}

TEST(without_a_one_way_delay_the_network_has_only_its_sum)
{
    build((struct lengths[QUEUE_SITES]){[QUEUE_NETWORK_UP] = {35, 35},
                                        [QUEUE_NETWORK_DOWN] = {20, 20},
                                        [QUEUE_SERVER_EGRESS] = {90, 90}});
    scene_time_down(&scene, NAN);
    struct evidence evidence = gather();
    assert_contains(evidence.queues.undivided, "no TCP timestamps");
    assert_true(isnan(network_row(&evidence, DIRECTION_UP)->load_ms));
    assert_true(isnan(table_one_way_ms(&evidence.queues, DIRECTION_DOWN)));
    assert_near(evidence.queues.network.load_ms, 55, 1e-6);
    assert_near(evidence.queues.rows[QUEUE_SERVER_EGRESS].load_ms, 90, 1e-6);
    assert_false(queues_is_deep(&evidence, DIRECTION_UP)); /* it may be 27.5 each way */
}

TEST(what_new_flows_wait_is_counted_in_one_direction_only)
{
    build((struct lengths[QUEUE_SITES]){[QUEUE_NETWORK_UP] = {240, 40}});
    scene_time_down(&scene, NAN);
    struct evidence evidence = gather();
    assert_near(network_row(&evidence, DIRECTION_UP)->load_ms, 240, 1e-6);
    assert_near(network_row(&evidence, DIRECTION_DOWN)->load_ms, 0, 1e-6);
}

TEST(the_error_of_a_hosts_flow_queue_is_no_flow_queue_in_the_network)
{
    build((struct lengths[QUEUE_SITES]){[QUEUE_LOCAL_INGRESS] = {300, 0}});
    scene_delay(&scene, LANE_SELF_DOWN, STAGE_NETWORK, 45);
    scene_time_down(&scene, 345);
    struct evidence evidence = gather();
    assert_false(has_flow_queue(&evidence, DIRECTION_DOWN));
    assert_false(queues_is_deep(&evidence, DIRECTION_DOWN));
}

TEST(a_flow_queue_may_hold_a_few_packets_of_each_flow)
{
    struct queue_row row = {.load_ms = 50,
                            .new_flow_ms = 50,
                            .packet_ms = 2,
                            .target_ms = 30,
                            .least_packets = 2,
                            .flows = 16};
    assert_same(row_harmless_ms(&row), 30);
    row.packet_ms = 24;
    assert_same(row_harmless_ms(&row), 48);
    row.packet_ms = 2;
    row.new_flow_ms = 3;
    assert_same(row_harmless_ms(&row), 30 + 16 * 4);
    row.packet_ms = NAN;
    assert_same(row_harmless_ms(&row), 30);
}

TEST(on_a_slow_link_a_new_flow_waits_for_packets_even_in_a_flow_queue)
{
    struct queue_row row = {.load_ms = 40, .new_flow_ms = 30, .packet_ms = 12};
    assert_true(row_is_flow_queue(&row));
    row.packet_ms = 1;
    assert_false(row_is_flow_queue(&row));
    row.load_ms = NAN;
    assert_false(row_is_flow_queue(&row));
}

TEST(a_local_qdisc_is_allowed_a_queue_only_if_it_has_an_aqm)
{
    build((struct lengths[QUEUE_SITES]){
        [QUEUE_LOCAL_EGRESS] = {20, 0}, [QUEUE_SERVER_EGRESS] = {20, 0}});
    struct queue_table table = gather().queues;
    assert_near(row_harmless_ms(&table.rows[QUEUE_LOCAL_EGRESS]), 5, 1e-6);
    assert_near(row_harmless_ms(&table.rows[QUEUE_SERVER_EGRESS]), 30 + 4 * FLOWS * PACKET_MS,
                1e-6);
    TEXT_COPY(scene.qdisc[0].kind, "fq_codel");
    table = gather().queues;
    assert_near(row_harmless_ms(&table.rows[QUEUE_LOCAL_EGRESS]), 30 + 4 * FLOWS * PACKET_MS, 1e-6);
}

TEST(an_ingress_that_shows_as_network_is_moved_to_its_own_row)
{
    struct route *route = &scene.run.path.route;
    scene_set(&scene, LANE_SELF_DOWN, STAGE_NETWORK, 100, 100);
    route->devices[route->count++] = (struct device){.name = "ifb7", .role = ROLE_INGRESS};
    scene.qdisc[0].device = 1;
    scene.phase->qdiscs.now_ns = NS_PER_S;
    scene.qdisc[0].now.sent_bytes = 300000; /* so its 9000 bytes take 30 ms */
    struct queue_table table = gather().queues;
    assert_near(table.rows[QUEUE_LOCAL_INGRESS].load_ms, 30, 1e-6);
    assert_near(table.rows[QUEUE_NETWORK_DOWN].load_ms, 70, 1e-6);
    assert_near(table.rows[QUEUE_NETWORK_DOWN].added_ms, 70, 1e-6);
    assert_near(table_round_trip_ms(&table), 100, 1e-6);
}

/* An upload loses 10%. In `late` of 20 readings its losses read 12 ms, and in the rest none. */
static enum loss_kind loss_up_with(size_t late, double queue_ms)
{
    static struct flow_reading readings[20];
    scene_set(&scene, LANE_SELF_UP, STAGE_NETWORK, queue_ms, queue_ms);
    scene.run.after_load.packets[DIRECTION_UP] = 300;
    for (size_t i = 0; i < ARRAY_LEN(readings); i++) {
        double n = (double)i + 1;
        readings[i] = (struct flow_reading){
            .at_ns = (int64_t)n * 200 * NS_PER_MS,
            .one_way_rise_ms = NAN,
            .counts = {[FLOW_SENT] = 100 * n,
                       [FLOW_RESENT] = 10 * n,
                       [FLOW_UP_HOLES] = 10 * n,
                       [FLOW_UP_HOLE_RISE_MS] = 10 * 12 * fmin(n, (double)late)}};
    }
    LEND(scene.phase->flow.readings, readings, ARRAY_LEN(readings));
    return gather().by_direction[DIRECTION_UP].loss;
}

TEST(a_few_late_readings_do_not_make_an_uploads_policer_a_short_queue)
{
    assert_int_equal(loss_up_with(6, 0.8), LOSS_WITHOUT_QUEUE);
    assert_int_equal(loss_up_with(14, 0.8), LOSS_OWN);
    assert_int_equal(loss_up_with(6, 1.5), LOSS_OWN);
}

RUN_TESTS(cmocka_unit_test(a_few_late_readings_do_not_make_an_uploads_policer_a_short_queue),
          cmocka_unit_test(five_fifos_in_a_row_each_get_their_own_wait_and_add_up),
          cmocka_unit_test(a_flow_queue_anywhere_is_told_from_a_fifo_anywhere_else),
          cmocka_unit_test(a_queue_that_was_not_seen_is_unknown_and_not_empty),
          cmocka_unit_test(without_a_one_way_delay_the_network_has_only_its_sum),
          cmocka_unit_test(what_new_flows_wait_is_counted_in_one_direction_only),
          cmocka_unit_test(the_error_of_a_hosts_flow_queue_is_no_flow_queue_in_the_network),
          cmocka_unit_test(a_flow_queue_may_hold_a_few_packets_of_each_flow),
          cmocka_unit_test(on_a_slow_link_a_new_flow_waits_for_packets_even_in_a_flow_queue),
          cmocka_unit_test(a_local_qdisc_is_allowed_a_queue_only_if_it_has_an_aqm),
          cmocka_unit_test(an_ingress_that_shows_as_network_is_moved_to_its_own_row))
