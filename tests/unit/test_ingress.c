/* The queue for what this machine receives: from readings to waits, stages and findings. */
#include "unit.h"

#include "diagnose/attribution.h"
#include "diagnose/backlog.h"
#include "net/route/ingress.h"
#include "scene.h"

#define READINGS 41
#define AT(ms) ((int64_t)(ms)*NS_PER_MS)

static struct scene scene;

/* Every 10 ms, of a queue that sends 1000 bytes a ms. It holds 50,000, and gains `growth` a ms. */
static void read_queue(struct backlog readings[READINGS], uint64_t growth)
{
    for (uint64_t i = 0; i < READINGS; i++)
        readings[i] = (struct backlog){
            .at_ns = AT(10 * i),
            .ingress = {.held_bytes = 50000 + growth * 10 * i, .sent_bytes = 10000 * i}};
}

TEST(a_packet_waits_for_the_bytes_that_were_ahead_when_it_came)
{
    struct backlog readings[READINGS];
    read_queue(readings, 0);
    assert_same(backlog_ingress_wait_ms(readings, READINGS, AT(303)), 50);
    /* One that comes at 124 ms finds 174,000 bytes. When it leaves there are twice as many. */
    read_queue(readings, 1000);
    assert_same(backlog_ingress_wait_ms(readings, READINGS, AT(124 + 174)), 174);
    for (size_t i = 0; i < READINGS; i++)
        readings[i].ingress.held_bytes = 0;
    assert_same(backlog_ingress_wait_ms(readings, READINGS, AT(303)), 0);
}

TEST(readings_from_another_time_or_device_say_nothing)
{
    struct backlog readings[READINGS];
    read_queue(readings, 0);
    assert_same(backlog_ingress_wait_ms(readings, READINGS, AT(420)), 50);
    assert_true(isnan(backlog_ingress_wait_ms(readings, READINGS, AT(700))));
    assert_true(isnan(backlog_ingress_wait_ms(readings + 1, READINGS - 1, AT(5))));
    assert_true(isnan(backlog_ingress_wait_ms(NULL, 0, AT(5))));
    readings[31].ingress.device = 2;
    assert_true(isnan(backlog_ingress_wait_ms(readings, READINGS, AT(303))));
}

TEST(a_reading_covers_the_leaves_of_the_ingress_but_not_netem)
{
    struct route route = {{{.role = ROLE_ROUTE}, {.role = ROLE_INGRESS}}, 2};
    struct qdisc list[] = {
        {.device = 0,
         .kind = "pfifo",
         .leaf = true,
         .now.backlog_bytes = 9000,
         .backlog = {1, 9000, 9000}},
        {.device = 1, .kind = "htb", .now.backlog_bytes = 500, .backlog = {1, 500, 500}},
        {.device = 1,
         .kind = "pfifo",
         .leaf = true,
         .now = {.backlog_bytes = 500, .sent_bytes = 100007},
         .first.sent_bytes = 7,
         .backlog = {1, 500, 500}},
        {.device = 1, .kind = "pfifo", .leaf = true, .now.sent_bytes = 42},
    };
    struct qdiscs all = {0};
    LEND(all.list, list, ARRAY_LEN(list));
    struct ingress_reading reading = ingress_read(&route, &all);
    assert_int_equal(reading.held_bytes, 500);
    assert_int_equal(reading.sent_bytes, 100042);
    assert_true(reading.in_order);
    list[3].now.sent_bytes = 2000; /* a class for ACKs */
    assert_false(ingress_read(&route, &all).in_order);
    all.list.len--;
    TEXT_COPY(list[2].kind, "fq_codel");
    assert_false(ingress_read(&route, &all).in_order);
    TEXT_COPY(list[2].kind, "netem");
    assert_int_equal(ingress_read(&route, &all).device, NO_POSITION);
}

TEST(the_network_keeps_its_idle_round_trip)
{
    double stages_ms[STAGE_COUNT] = {[STAGE_QDISC] = 2, [STAGE_NETWORK] = 100};
    assert_same(attribution_move_ingress(stages_ms, 90, 30, NULL), 70);
    assert_same(stages_ms[STAGE_QDISC], 72);
    assert_same(attribution_move_ingress(stages_ms, 90, 31, NULL), 0);
    assert_true(isnan(attribution_move_ingress(stages_ms, NAN, 0, NULL)));
    stages_ms[STAGE_QDISC] = NAN;
    assert_true(isnan(attribution_move_ingress(stages_ms, 10, 0, NULL)));
    assert_same(stages_ms[STAGE_NETWORK], 30);
}

/* Both directions are loaded. A download waits `load_ms` in an ifb's `kind`, the rest `light_ms`.
 */
static void set_ingress(const char *kind, double load_ms, double light_ms)
{
    struct route *route = &scene.run.path.route;
    scene_start(&scene, DIRECTION_BOTH);
    route->devices[route->count++] = (struct device){.name = "ifb7", .role = ROLE_INGRESS};
    scene.qdisc[1] = scene.qdisc[0];
    scene.qdisc[1].device = 1;
    TEXT_COPY(scene.qdisc[1].kind, kind);
    scene.phase->qdiscs.list.len++;
    for (int lane = 0; lane < LANE_COUNT; lane++) {
        double ms = lane == LANE_SELF_DOWN ? load_ms : light_ms;
        scene_delay(&scene, lane, STAGE_QDISC, ms);
        FOR_EACH_IN_LANE (probe, &scene, (enum lane)lane)
            probe->ingress_ms = ms;
    }
}

static void delay_all(enum stage stage, double ms)
{
    for (int lane = 0; lane < LANE_COUNT; lane++)
        scene_delay(&scene, lane, stage, ms);
}

static void assert_finding(size_t rank, enum cause_kind kind, enum stage stage, double ms)
{
    const struct causes *causes = &scene_diagnose(&scene)->causes;
    assert_true(causes->count > rank);
    assert_int_equal(causes->items[rank].kind, kind);
    assert_int_equal(causes->items[rank].stage, stage);
    assert_same(causes->items[rank].ms, ms);
}

TEST(the_ingress_the_egress_and_the_router_each_get_their_own_wait)
{
    set_ingress("pfifo", 100, 100);
    assert_finding(0, CAUSE_LOCAL_INGRESS_QDISC, STAGE_QDISC, 100);
    assert_int_equal(scene.diagnosis->causes.count, 1);
    assert_same(scene.diagnosis->verdict.stage_ms, 100);
    assert_advice(scene, "pfifo on ifb7");

    delay_all(STAGE_QDISC, 20);
    delay_all(STAGE_NETWORK, 70);
    assert_finding(0, CAUSE_LOCAL_INGRESS_QDISC, STAGE_QDISC, 100);
    assert_finding(1, CAUSE_BUFFERBLOAT, STAGE_NETWORK, 70);
    assert_finding(2, CAUSE_LOCAL_QDISC, STAGE_QDISC, 20);
    assert_same(scene.diagnosis->verdict.added_ms, 190);
}

TEST(a_flow_queue_is_judged_by_what_a_download_waits)
{
    set_ingress("cake", 8, 0);
    assert_cause(scene, CAUSE_NONE);
    set_ingress("cake", 80, 0);
    assert_finding(0, CAUSE_LOCAL_INGRESS_QDISC, STAGE_QDISC, 20);
    assert_contains(scene_first(&scene).evidence, "waits 80.0 ms");
    assert_int_equal(scene.diagnosis->causes.count, 1);
}

TEST(a_queue_on_the_way_up_stays_there_beside_a_flow_queue_here)
{
    set_ingress("sfq", 200, 0);
    delay_all(STAGE_NETWORK, 100);
    scene_time_down(&scene, 200);
    assert_finding(0, CAUSE_BUFFERBLOAT, STAGE_NETWORK, 100);
    assert_finding(1, CAUSE_LOCAL_INGRESS_QDISC, STAGE_QDISC, 50);
    assert_same(scene.diagnosis->queue_ms[DIRECTION_UP], 100);
    assert_same(scene.diagnosis->queue_ms[DIRECTION_DOWN], 0);
}

TEST(a_fifo_here_is_no_part_of_an_uploads_flow_queue)
{
    set_ingress("pfifo", 40, 40);
    scene_delay(&scene, LANE_SELF_UP, STAGE_NETWORK, 200);
    assert_same(scene_diagnose(&scene)->queue_ms[DIRECTION_UP], 200);
    assert_same(scene.diagnosis->queue_ms[DIRECTION_DOWN], 0);
}

RUN_TESTS(cmocka_unit_test(a_packet_waits_for_the_bytes_that_were_ahead_when_it_came),
          cmocka_unit_test(readings_from_another_time_or_device_say_nothing),
          cmocka_unit_test(a_reading_covers_the_leaves_of_the_ingress_but_not_netem),
          cmocka_unit_test(the_network_keeps_its_idle_round_trip),
          cmocka_unit_test(the_ingress_the_egress_and_the_router_each_get_their_own_wait),
          cmocka_unit_test(a_flow_queue_is_judged_by_what_a_download_waits),
          cmocka_unit_test(a_queue_on_the_way_up_stays_there_beside_a_flow_queue_here),
          cmocka_unit_test(a_fifo_here_is_no_part_of_an_uploads_flow_queue))
