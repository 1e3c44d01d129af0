/* Reordering and what resembles it, from scripted counts of 10,000 packets each way. */
#include "unit.h"

#include "client/load/duplicates.h"
#include "scene.h"

static struct scene scene;

/* Half the probes wait 40 ms behind holes, and 20 ms in the sender for its window. */
static void start(enum direction direction)
{
    enum lane lane = direction == DIRECTION_UP ? LANE_SELF_UP : LANE_SELF_DOWN;
    scene_set(&scene, lane, STAGE_LOSS_RECOVERY, 40, 0);
    scene_delay(&scene, lane, direction == DIRECTION_UP ? STAGE_SEND_BUFFER : STAGE_SERVER, 20);
    FOR_EACH_IN_LANE (probe, &scene, lane)
        probe->ahead[direction] = (struct ahead){0, 1e4};
    scene.counts[FLOW_SENT] = scene.counts[FLOW_RECEIVED] = scene.counts[FLOW_RECEIVED_DATA] = 1e4;
}

static void start_late_download(double late_ms, double duplicates)
{
    start(DIRECTION_DOWN);
    scene.counts[FLOW_LATE] = 200;
    scene.counts[FLOW_LATE_MS] = 200 * late_ms;
    scene.counts[FLOW_DOWN_DUPLICATES] = duplicates;
}

static void start_untraced_download(double disordered, double duplicates)
{
    start(DIRECTION_DOWN);
    for (int count = FLOW_MISSING_BYTES; count < FLOW_COUNTS; count++)
        scene.counts[count] = NAN;
    scene.counts[FLOW_SERVER_SENT] = scene.counts[FLOW_SERVER_RESENT] =
        scene.counts[FLOW_SERVER_REORDERED] = NAN;
    scene.counts[FLOW_DISORDERED] = disordered;
    scene.counts[FLOW_DOWN_DUPLICATES] = duplicates;
}

static double found_ms(enum cause_kind kind)
{
    const struct causes *causes = &scene_diagnose(&scene)->causes;
    for (size_t i = 0; i < causes->count; i++)
        if (causes->items[i].kind == kind)
            return causes->items[i].ms;
    return NAN;
}

TEST(late_packets_are_named_with_their_direction_share_and_delay)
{
    start_late_download(40, 200);
    struct cause first = scene_first(&scene);
    assert_int_equal(first.kind, CAUSE_REORDERING);
    assert_int_equal(first.direction, DIRECTION_DOWN);
    assert_between(first.ms, 28, 30);
    assert_contains(first.evidence, "2.0% of the packets on the way down");
    assert_contains(first.evidence, "about 40.0 ms late");
    assert_contains(first.advice, "per-packet load balancing");
    assert_int_equal(scene.diagnosis->loss[DIRECTION_DOWN], LOSS_NONE);
    assert_true(flow_reordering_is_notable(&scene.reading));
}

TEST(an_upload_is_judged_by_its_needless_resends)
{
    start(DIRECTION_UP);
    scene.counts[FLOW_UP_DUPLICATES] = 200;
    assert_cause(scene, CAUSE_REORDERING);
    assert_int_equal(scene_first(&scene).direction, DIRECTION_UP);
    assert_null(strstr(scene_first(&scene).evidence, "ms late"));
}

TEST(as_much_loss_as_reordering_takes_half_of_the_waits)
{
    start_late_download(40, 200);
    scene.counts[FLOW_MISSING_BYTES] = 0.02 * scene.counts[FLOW_RECEIVED_BYTES];
    scene.run.after_load = (struct after_load_record){.packets = {300, 300}, .lost = {6, 0}};
    assert_same(found_ms(CAUSE_REORDERING), 15);
    assert_same(found_ms(CAUSE_LOSS), 15);
}

TEST(packets_that_the_sender_waits_for_are_not_blamed_for_what_loss_costs)
{
    start_late_download(2, 0);
    scene.counts[FLOW_MISSING_BYTES] = 0.02 * scene.counts[FLOW_RECEIVED_BYTES];
    assert_true(isnan(found_ms(CAUSE_REORDERING)));
}

TEST(the_needless_resends_of_heavy_loss_are_no_reordering)
{
    start(DIRECTION_UP);
    scene.counts[FLOW_RESENT] = 1700;
    scene.counts[FLOW_UP_DUPLICATES] = 150;
    assert_true(isnan(found_ms(CAUSE_REORDERING)));
    assert_false(flow_reordering_is_notable(&scene.reading));
    start_untraced_download(9000, 150);
    assert_true(isnan(found_ms(CAUSE_REORDERING)));
}

TEST(an_upload_that_loses_much_is_believed_beside_a_reordered_download)
{
    start_late_download(40, 200);
    scene.counts[FLOW_RESENT] = 1700;
    scene.counts[FLOW_UP_DUPLICATES] = 150;
    const struct causes *causes = &scene_diagnose(&scene)->causes;
    int direction = NO_DIRECTION;
    for (size_t i = 0; i < causes->count; i++)
        if (causes->items[i].kind == CAUSE_REORDERING)
            direction = causes->items[i].direction;
    assert_int_equal(direction, DIRECTION_BOTH);
}

TEST(quics_late_numbers_count_whatever_it_loses)
{
    start(DIRECTION_UP);
    scene.counts[FLOW_LATE_MS] = NAN;
    scene.counts[FLOW_RESENT] = 3000;
    scene.counts[FLOW_REORDERED] = scene.counts[FLOW_UP_DUPLICATES] = 150;
    assert_true(flow_reordering_is_notable(&scene.reading));
}

TEST(two_losses_among_thirty_late_packets_are_no_faulty_link)
{
    start(DIRECTION_UP);
    scene.counts[FLOW_RESENT] = 50;
    scene.counts[FLOW_UP_DUPLICATES] = 1000;
    scene.run.after_load = (struct after_load_record){.packets = {300, 300}, .lost = {0, 2}};
    assert_true(isnan(found_ms(CAUSE_LOSS)));
}

TEST(without_privilege_or_reports_duplicates_behind_holes_are_reordering_and_no_policer)
{
    start_untraced_download(2300, 200);
    assert_cause(scene, CAUSE_REORDERING);
    assert_true(isnan(found_ms(CAUSE_LOSS)));
    start_untraced_download(0, 200);
    assert_true(isnan(found_ms(CAUSE_REORDERING)));
}

TEST(a_result_without_the_counts_shows_no_reordering)
{
    start_untraced_download(2300, NAN);
    assert_true(isnan(flow_reordering(&scene.reading, DIRECTION_DOWN).ratio));
    assert_true(isnan(found_ms(CAUSE_REORDERING)));
}

/* A duplicate comes before each of ten looks, and the third finds a silence. */
static uint32_t counted_around(uint32_t silence_ms, bool upload)
{
    struct duplicates duplicates = {0};
    for (uint32_t look = 1; look <= 10; look++) {
        struct tcp_info info = {.tcpi_min_rtt = 20000, .tcpi_rtt = 30000};
        *(upload ? &info.tcpi_last_ack_recv : &info.tcpi_last_data_recv) =
            look == 3 ? silence_ms : 0;
        duplicates_update(&duplicates, &info, upload, look, 100 * NS_PER_MS * look);
    }
    return duplicates.counted;
}

TEST(duplicates_that_follow_a_time_out_are_left_out)
{
    for (int upload = 0; upload < 2; upload++) {
        assert_int_equal(counted_around(60, upload), 10);
        assert_int_equal(counted_around(130, upload), 7);
    }
}

RUN_TESTS(cmocka_unit_test(late_packets_are_named_with_their_direction_share_and_delay),
          cmocka_unit_test(an_upload_is_judged_by_its_needless_resends),
          cmocka_unit_test(as_much_loss_as_reordering_takes_half_of_the_waits),
          cmocka_unit_test(packets_that_the_sender_waits_for_are_not_blamed_for_what_loss_costs),
          cmocka_unit_test(the_needless_resends_of_heavy_loss_are_no_reordering),
          cmocka_unit_test(
              without_privilege_or_reports_duplicates_behind_holes_are_reordering_and_no_policer),
          cmocka_unit_test(an_upload_that_loses_much_is_believed_beside_a_reordered_download),
          cmocka_unit_test(quics_late_numbers_count_whatever_it_loses),
          cmocka_unit_test(two_losses_among_thirty_late_packets_are_no_faulty_link),
          cmocka_unit_test(a_result_without_the_counts_shows_no_reordering),
          cmocka_unit_test(duplicates_that_follow_a_time_out_are_left_out))
