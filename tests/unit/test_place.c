/* Scripted hops: where the rules put a queue, when they decline to, and the cure's numbers. */
#include "unit.h"

#include <stdio.h>

#include "scene.h"

#define QUEUE_MS 100
#define SILENT NAN
#define ROUTERS 4

/* A test of `direction`, or of both, with these queues. */
static void queue_in(struct scene *scene, enum direction direction, double down_ms, double up_ms)
{
    scene_start(scene, direction);
    for (int lane = 0; lane < LANE_COUNT; lane++)
        scene_delay(scene, lane, STAGE_NETWORK, down_ms + up_ms);
    FOR_EACH_IN_LANE (probe, scene, LANE_FOREIGN)
        probe->tcp_ms += down_ms + up_ms;
    scene_time_down(scene, down_ms);
}

/* What load adds to the answers of 192.0.2.1 to .4, and of the target. */
static void add_hops(struct scene *scene, const double added_ms[ROUTERS + 1])
{
    struct hops *hops = &scene->phase->hops;
    for (int ttl = 1; ttl <= ROUTERS + 1; ttl++) {
        struct hop *hop = &hops->list[ttl - 1];
        *hop = hop_silent();
        if (isnan(added_ms[ttl - 1]))
            continue;
        snprintf(hop->address, sizeof(hop->address), "192.0.2.%d", ttl);
        hop->idle_ms = 6 * ttl;
        hop->target = ttl > ROUTERS;
        for (int64_t second = 1; second < SCENE_SECONDS; second++)
            hop_add_sample(
                hop, (struct hop_sample){second * NS_PER_S, hop->idle_ms + added_ms[ttl - 1]});
        hops->count = ttl;
    }
}

#define HOPS(scene, ...) add_hops(&(scene), (const double[]){__VA_ARGS__})
#define UPLOAD(scene, ...) (queue_in(&(scene), DIRECTION_UP, 0, QUEUE_MS), HOPS(scene, __VA_ARGS__))
#define assert_hop_range(cause, from, until) \
    assert_int_equal(10 * (cause).hop_range.after + (cause).hop_range.to, 10 * (from) + (until))
#define assert_unplaced(scene, part)                \
    (assert_hop_range(scene_first(&(scene)), 0, 0), \
     assert_contains(scene_first(&(scene)).unplaced ?: "", part))

static struct scene scene;

TEST(the_first_hop_from_which_the_delay_persists_is_named)
{
    UPLOAD(scene, 0, 1, 97, 104, 100);
    assert_hop_range(scene_first(&scene), 2, 3);
    assert_summary(scene, "on the way up, between 192.0.2.2 and 192.0.2.3: 100 ms");
    UPLOAD(scene, 0, 0, 0, 0, 100);
    assert_summary(scene, "between 192.0.2.4 and the server");
}

TEST(a_hop_that_alone_is_slow_is_not_a_queue)
{
    UPLOAD(scene, 100, 0, 0, 100, 100);
    assert_hop_range(scene_first(&scene), 3, 4);
    assert_true(scene.diagnosis->hop_delays.slow[1]);
    assert_false(scene.diagnosis->hop_delays.slow[4]);
}

TEST(a_slow_hop_beside_the_queue_widens_the_answer)
{
    UPLOAD(scene, 0, 50, 100, 100, 100);
    assert_hop_range(scene_first(&scene), 1, 3);
    UPLOAD(scene, 0, 400, 100, 100, 100);
    assert_hop_range(scene_first(&scene), 1, 3);
}

TEST(silence_widens_the_answer)
{
    UPLOAD(scene, 0, SILENT, SILENT, 100, 100);
    assert_summary(scene, "somewhere between 192.0.2.1 and 192.0.2.4");
    UPLOAD(scene, 0, 0, SILENT, SILENT, SILENT);
    assert_summary(scene, "somewhere between 192.0.2.2 and the server");
    UPLOAD(scene, SILENT, SILENT, SILENT, SILENT, 100);
    assert_unplaced(scene, "do not narrow");
}

TEST(one_answer_is_too_few_to_clear_a_hop)
{
    UPLOAD(scene, 0, 100, 0, 100, 100);
    scene.phase->hops.list[2].sample_count = 1;
    assert_hop_range(scene_first(&scene), 1, 2);
}

TEST(a_handshake_that_lost_its_syn_is_no_measure_of_the_queue)
{
    UPLOAD(scene, 0, 100, 100, 100, 100);
    FOR_EACH_IN_LANE (probe, &scene, LANE_FOREIGN)
        probe->tcp_ms += probe->start_ns % NS_PER_S == 1 ? 1000 : 0;
    assert_hop_range(scene_first(&scene), 1, 2);
}

TEST(a_delay_that_comes_and_goes_is_on_another_route)
{
    UPLOAD(scene, 0, 100, 100, 0, 100);
    assert_unplaced(scene, "different routes");
}

TEST(answers_that_pass_the_queue_place_nothing)
{
    UPLOAD(scene, 0, 0, 0, 20, 20);
    assert_unplaced(scene, "did not meet the queue");
    queue_in(&scene, DIRECTION_DOWN, QUEUE_MS, 0);
    HOPS(scene, 0, 0, 0, 0, SILENT);
    assert_unplaced(scene, "priority");
    HOPS(scene, 0, 0, 0, 0, 400);
    assert_unplaced(scene, "priority");
}

TEST(this_machines_own_queue_is_not_the_first_links)
{
    UPLOAD(scene, 90, 90, 190, 190, 190);
    scene_delay(&scene, LANE_FOREIGN, STAGE_QDISC, 90);
    FOR_EACH_IN_LANE (probe, &scene, LANE_FOREIGN)
        probe->tcp_ms += 90;
    assert_hop_range(scene_first(&scene), 2, 3);
}

TEST(two_queues_are_told_apart_by_their_sizes)
{
    queue_in(&scene, DIRECTION_BOTH, 60, 180);
    HOPS(scene, 0, 60, 60, 240, 240);
    const struct cause *causes = scene_diagnose(&scene)->causes.items;
    assert_int_equal(causes[0].direction, DIRECTION_UP);
    assert_hop_range(causes[0], 3, 4);
    assert_hop_range(causes[1], 1, 2);
    HOPS(scene, 0, 240, 240, 240, 240);
    scene_diagnose(&scene);
    assert_hop_range(causes[0], 1, 2);
    assert_hop_range(causes[1], 1, 2);
}

TEST(two_like_queues_are_on_two_links_only_if_the_steps_fit_them)
{
    queue_in(&scene, DIRECTION_BOTH, 100, 100);
    HOPS(scene, 0, 100, 100, 200, 200);
    assert_summary(
        scene, "both ways, between 192.0.2.1 and 192.0.2.2 and between 192.0.2.3 and 192.0.2.4");
    HOPS(scene, 0, 70, 200, 200, 200);
    assert_summary(scene, "both ways, somewhere between 192.0.2.1 and 192.0.2.3");
    HOPS(scene, 0, 200, 200, 200, 200);
    assert_summary(scene, "both ways, between 192.0.2.1 and 192.0.2.2: ");
}

TEST(the_first_link_over_wifi_is_the_radio_unless_it_is_a_tunnel)
{
    UPLOAD(scene, 100, 100, 100, 100, 100);
    struct route *route = &scene.run.path.route;
    route->devices[0].wireless = true;
    assert_summary(scene, "on the radio link between this machine and 192.0.2.1");
    assert_advice(scene, "no fixed rate");
    route->devices[route->count++] = route->devices[0];
    route->devices[0] = (struct device){.name = "wg0", .kind = "wireguard", .above = NO_POSITION};
    assert_false(scene_first(&scene).radio);
}

TEST(a_queue_beyond_the_first_router_clears_the_radio)
{
    UPLOAD(scene, 0, 100, 100, 100, 100);
    scene.run.path.route.devices[0].wireless = true;
    assert_null(strstr(scene_first(&scene).advice, "cable"));
}

/* 1,000 full frames a second are 12,112 kb/s. Five foreign probes a second add 37. */
static void fill_the_uplink(struct flow_reading readings[SCENE_SECONDS])
{
    for (int64_t i = 0; i < SCENE_SECONDS; i++) {
        double packets = 1000.0 * (double)(i + 1);
        readings[i] = scene.reading;
        readings[i].at_ns = 1 + (i + 1) * NS_PER_S - (i + 1 == SCENE_SECONDS);
        readings[i].counts[FLOW_SENT] = readings[i].counts[FLOW_DELIVERED] = packets;
        readings[i].counts[FLOW_SENT_BYTES] = 1448 * packets;
    }
    LEND(scene.phase->flow.readings, readings, SCENE_SECONDS);
}

TEST(the_cure_names_the_box_and_a_rate_just_below_the_links)
{
    struct flow_reading readings[SCENE_SECONDS];
    UPLOAD(scene, 0, 100, 100, 100, 100);
    fill_the_uplink(readings);
    assert_near(scene_diagnose(&scene)->link_bps[DIRECTION_UP], 12149e3, 2e3);
    assert_advice(scene, "On 192.0.2.1: `tc qdisc replace dev WAN root cake bandwidth 11500kbit`");
    assert_advice(scene, "SQM: upload 11500.");
    assert_true(isnan(scene.diagnosis->link_bps[DIRECTION_DOWN]));
}

/* Its intervals become twice as many, and half-way its rate falls to a fifth. */
static void let_the_rate_fall(struct phase_record *phase, enum direction direction)
{
    static struct rpm_interval halves[2 * SCENE_SECONDS];
    for (int64_t i = 0; i < (int64_t)ARRAY_LEN(halves); i++) {
        halves[i] = scene.intervals[0];
        halves[i].end_ns = (i + 1) * NS_PER_S / 2;
        halves[i].goodput_bps[direction] /= i < SCENE_SECONDS ? 1 : 5;
    }
    LEND(phase->algorithm.intervals, halves, ARRAY_LEN(halves));
}

TEST(an_unsteady_rate_gets_no_fixed_one)
{
    struct flow_reading readings[SCENE_SECONDS];
    UPLOAD(scene, 0, 100, 100, 100, 100);
    fill_the_uplink(readings);
    let_the_rate_fall(scene.phase, DIRECTION_UP);
    assert_advice(scene, "That rate moves, so a fixed rate will not do");
    assert_null(strstr(scene_first(&scene).advice, "kbit"));
}

TEST(an_unsteady_download_leaves_the_upload_of_the_same_phase_its_cure)
{
    struct flow_reading readings[SCENE_SECONDS];
    queue_in(&scene, DIRECTION_BOTH, QUEUE_MS, QUEUE_MS);
    fill_the_uplink(readings);
    let_the_rate_fall(scene.phase, DIRECTION_DOWN);
    assert_advice(scene, "The download's rate moves");
    assert_advice(scene, "dev WAN root cake bandwidth 11500kbit");
    assert_null(strstr(scene_first(&scene).advice, "dev LAN"));
    assert_false(caveats_have_in(&scene.diagnosis->caveats, CONDITION_RATE_UNSTEADY, DIRECTION_UP));
}

TEST(an_unsteady_download_leaves_the_next_phase_its_cure_and_its_confidence)
{
    struct flow_reading readings[SCENE_SECONDS];
    UPLOAD(scene, 0, 100, 100, 100, 100);
    fill_the_uplink(readings);
    scene_diagnose(&scene);
    scene.run.phases[scene.run.phase_count++] = *scene.phase;
    scene.phase->algorithm.direction = DIRECTION_DOWN;
    let_the_rate_fall(scene.phase, DIRECTION_DOWN);
    assert_true(caveats_have(&scene_diagnose(&scene)->caveats, CONDITION_RATE_UNSTEADY));
    const struct phase_diagnosis *upload = &scene.whole.phases[1];
    assert_contains(upload->causes.items[0].advice, "cake bandwidth 11500kbit");
    assert_null(strstr(upload->causes.items[0].advice, "rate moves"));
    assert_int_equal(upload->confidence.goodput, CONFIDENCE_HIGH);
}

TEST(a_router_that_misquotes_the_mark_has_not_bleached_it)
{
    static const enum ecn_mark marks[] = {ECN_NOT_ECT, ECN_CE, MARK_UNSEEN, ECN_NOT_ECT,
                                          ECN_NOT_ECT};
    struct hops *hops = &scene.phase->hops;
    UPLOAD(scene, 0, 0, 0, 0, 0);
    for (size_t i = 0; i < ARRAY_LEN(marks); i++)
        hops->list[i].ect1_mark = marks[i];
    assert_int_equal(hops_bleaching(hops).after, 2);
    assert_int_equal(hops_bleaching(hops).to, 4);
}

RUN_TESTS(cmocka_unit_test(the_first_hop_from_which_the_delay_persists_is_named),
          cmocka_unit_test(a_hop_that_alone_is_slow_is_not_a_queue),
          cmocka_unit_test(a_slow_hop_beside_the_queue_widens_the_answer),
          cmocka_unit_test(silence_widens_the_answer),
          cmocka_unit_test(one_answer_is_too_few_to_clear_a_hop),
          cmocka_unit_test(a_handshake_that_lost_its_syn_is_no_measure_of_the_queue),
          cmocka_unit_test(a_delay_that_comes_and_goes_is_on_another_route),
          cmocka_unit_test(answers_that_pass_the_queue_place_nothing),
          cmocka_unit_test(this_machines_own_queue_is_not_the_first_links),
          cmocka_unit_test(two_queues_are_told_apart_by_their_sizes),
          cmocka_unit_test(two_like_queues_are_on_two_links_only_if_the_steps_fit_them),
          cmocka_unit_test(the_first_link_over_wifi_is_the_radio_unless_it_is_a_tunnel),
          cmocka_unit_test(a_queue_beyond_the_first_router_clears_the_radio),
          cmocka_unit_test(the_cure_names_the_box_and_a_rate_just_below_the_links),
          cmocka_unit_test(an_unsteady_rate_gets_no_fixed_one),
          cmocka_unit_test(an_unsteady_download_leaves_the_upload_of_the_same_phase_its_cure),
          cmocka_unit_test(an_unsteady_download_leaves_the_next_phase_its_cure_and_its_confidence),
          cmocka_unit_test(a_router_that_misquotes_the_mark_has_not_bleached_it))
