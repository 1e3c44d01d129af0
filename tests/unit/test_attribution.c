#include "unit.h"

#include "diagnose/attribution.h"

#define AT(ms) (NS_PER_S + (int64_t)((ms)*1e6))

/* 1 ms in the client, 20 in the send buffer, 4 in the qdisc, 50 there and back, 8 in the server. */
static struct timeline plain(void)
{
    return (struct timeline){
        .submitted_ns = AT(0),
        .handed_ns = AT(1),
        .queued_ns = AT(21),
        .transmitted_ns = AT(25),
        .acked_ns = AT(75),
        .overtaken_ns = AT(83),
        .in_order_ns = AT(83),
        .read_ns = AT(86),
        .parsed_ns = AT(86.5),
        .capabilities = SEES_ALL,
    };
}

static void assert_stages(struct timeline timeline, double ceiling_ms,
                          const double expected[STAGE_COUNT])
{
    double stages[STAGE_COUNT];
    assert_true(attribution_split(&timeline, (int64_t)(ceiling_ms * 1e6), stages));
    for (int stage = 0; stage < STAGE_COUNT; stage++) {
        if (isnan(expected[stage]))
            assert_true(isnan(stages[stage]));
        else
            assert_same(stages[stage], expected[stage]);
    }
}

TEST(each_gap_goes_to_its_stage)
{
    assert_stages(plain(), 60, (double[]){1.5, 20, 4, 50, 0, 8, 3});
}

TEST(a_delayed_ack_is_attributed_to_the_server)
{
    assert_stages(plain(), 10, (double[]){1.5, 20, 4, 10, 0, 48, 3});
}

TEST(the_wait_for_a_retransmission_is_loss_recovery)
{
    struct timeline timeline = plain();
    timeline.retransmitted_ns = AT(55);
    assert_stages(timeline, 22, (double[]){1.5, 20, 4, 20, 30, 8, 3});
}

TEST(a_needless_retransmission_does_not_shorten_the_network)
{
    struct timeline timeline = plain();
    timeline.retransmitted_ns = AT(72);
    assert_stages(timeline, 52, (double[]){1.5, 20, 4, 50, 0, 8, 3});
}

TEST(the_wait_behind_a_hole_is_loss_recovery)
{
    struct timeline timeline = plain();
    timeline.overtaken_ns = AT(77);
    assert_stages(timeline, 60, (double[]){1.5, 20, 4, 50, 6, 2, 3});
}

TEST(time_outs_of_earlier_data_are_not_attributed_to_either_send_buffer)
{
    struct timeline timeline = plain();
    timeline.request_stalled_ns = 15 * NS_PER_MS;
    timeline.response_stalled_ns = 6 * NS_PER_MS;
    assert_stages(timeline, 60, (double[]){1.5, 5, 4, 50, 21, 2, 3});
}

TEST(a_time_out_for_what_this_machine_dropped_is_attributed_to_its_qdisc)
{
    struct timeline timeline = plain();
    timeline.request_dropped_ns = 15 * NS_PER_MS;
    assert_stages(timeline, 60, (double[]){1.5, 5, 19, 50, 0, 8, 3});
}

TEST(a_missing_or_impossible_instant_leaves_the_probe_unattributed)
{
    double stages[STAGE_COUNT];
    struct timeline missing = plain(), backwards = plain();
    missing.queued_ns = 0;
    backwards.acked_ns = AT(24);
    assert_false(attribution_split(&missing, 0, stages));
    assert_false(attribution_split(&backwards, 0, stages));
    assert_true(isnan(stages[STAGE_CLIENT_APP]));
}

TEST(a_missing_hook_costs_only_its_stages)
{
    struct timeline timeline = plain();
    timeline.queued_ns = 0;
    timeline.capabilities &= ~(unsigned)SEES_QUEUED;
    assert_stages(timeline, 60, (double[]){1.5, NAN, NAN, 50, 0, 8, 3});
}

TEST(a_source_blind_to_loss_does_not_blame_the_server_for_it)
{
    struct timeline timeline = plain();
    timeline.capabilities &= ~(unsigned)SEES_LOSS;
    assert_stages(timeline, 60, (double[]){1.5, 20, 4, 50, NAN, 8, 3});
    timeline.lossy = true;
    assert_stages(timeline, 20, (double[]){1.5, 20, 4, 20, NAN, NAN, 3});
}

TEST(the_ceiling_is_the_slowest_round_trip_nearby)
{
    static const int rtts_ms[] = {90, 11, 14, 12, 13, 10, 12, 80};
    struct handshake handshakes[ARRAY_LEN(rtts_ms)];
    struct timeline timeline = plain(); /* transmitted between the fourth and the fifth */
    for (int i = 0; i < (int)ARRAY_LEN(rtts_ms); i++)
        handshakes[i] = (struct handshake){AT(10 * i - 10), rtts_ms[i] * NS_PER_MS};
    assert_int_equal(attribution_ceiling(&timeline, handshakes, 8), 14 * NS_PER_MS);
    assert_int_equal(attribution_ceiling(&timeline, handshakes, 4), 0);
    timeline.flow_rtt_ns = 44 * NS_PER_MS; /* of which 4 in the qdisc */
    assert_int_equal(attribution_ceiling(&timeline, handshakes, 8), 40 * NS_PER_MS);
    /* Its 50 ms are now within the 4 ms by which the neighbours differ. */
    timeline.flow_rtt_ns = 51 * NS_PER_MS;
    assert_int_equal(attribution_ceiling(&timeline, handshakes, 8), 50 * NS_PER_MS);
}

TEST(handshakes_on_a_shorter_route_are_neither_jitter_nor_a_ceiling)
{
    struct handshake handshakes[] = {{AT(30), 5 * NS_PER_MS}, {AT(31), 35 * NS_PER_MS}};
    struct timeline timeline = plain();
    assert_int_equal(attribution_ceiling(&timeline, handshakes, 2), 50 * NS_PER_MS);
    timeline.least_rtt_ns = 34 * NS_PER_MS;
    assert_int_equal(attribution_ceiling(&timeline, handshakes, 2), 35 * NS_PER_MS);
    assert_int_equal(attribution_ceiling(&timeline, handshakes, 1), 34 * NS_PER_MS);
}

TEST(a_downloads_own_round_trip_counts_only_if_its_data_outlasted_a_handshake)
{
    struct handshake handshakes[] = {{AT(30), 30 * NS_PER_MS}, {AT(31), 34 * NS_PER_MS}};
    struct timeline timeline = plain();
    timeline.least_rtt_ns = 10 * NS_PER_MS; /* so 20 ms or more are a queue, which may be up */
    timeline.flow_rtt_ns = 49 * NS_PER_MS;  /* of which 4 in the qdisc */
    timeline.preceded_ns = timeline.transmitted_ns + 29 * NS_PER_MS;
    assert_int_equal(attribution_ceiling(&timeline, handshakes, 2), 34 * NS_PER_MS);
    timeline.preceded_ns = timeline.transmitted_ns + 31 * NS_PER_MS;
    assert_int_equal(attribution_ceiling(&timeline, handshakes, 2), 45 * NS_PER_MS);
}

TEST(an_ack_behind_the_connections_own_data_is_not_taken_for_a_delayed_one)
{
    struct handshake handshake = {AT(30), 10 * NS_PER_MS};
    struct timeline timeline = plain();
    timeline.preceded_ns = AT(34);
    assert_int_equal(attribution_ceiling(&timeline, &handshake, 1), 10 * NS_PER_MS);
    timeline.preceded_ns = AT(70);
    assert_int_equal(attribution_ceiling(&timeline, &handshake, 1), 50 * NS_PER_MS);
}

/* As behind a bond whose ports' queues differ, where TCP's round trip is mostly this machine's. */
TEST(a_resend_answered_in_a_handshakes_time_is_the_one_answered_however_long_tcps_round_trip)
{
    struct handshake handshake = {AT(30), 10 * NS_PER_MS};
    struct timeline timeline = plain();
    double stages[STAGE_COUNT];
    timeline.retransmitted_ns = AT(65);
    timeline.flow_rtt_ns = 160 * NS_PER_MS;
    assert_true(
        attribution_split(&timeline, attribution_ceiling(&timeline, &handshake, 1), stages));
    assert_same(stages[STAGE_NETWORK], 10);
    assert_same(stages[STAGE_LOSS_RECOVERY], 40);
}

/* What a probe that spent `network_ms` on a path of 20 ms takes of a mean wait of 30 ms. */
static double taken_ms(double network_ms, double *remainder_ms)
{
    double stages_ms[STAGE_COUNT] = {[STAGE_NETWORK] = network_ms};
    double ms = attribution_move_mean(stages_ms, STAGE_SERVER, 30, 20, remainder_ms);
    assert_same(stages_ms[STAGE_SERVER], ms);
    assert_same(stages_ms[STAGE_NETWORK], network_ms - ms);
    return ms;
}

TEST(what_one_probe_has_no_room_for_goes_to_the_next)
{
    double remainder_ms = 0;
    assert_same(taken_ms(30, &remainder_ms), 10);
    assert_same(taken_ms(200, &remainder_ms), 50);
    assert_same(taken_ms(200, &remainder_ms), 30);
}

TEST(no_more_than_two_waits_are_carried)
{
    double remainder_ms = 0;
    for (int i = 0; i < 10; i++)
        assert_same(taken_ms(15, &remainder_ms), 0);
    assert_same(taken_ms(1000, &remainder_ms), 90);
}

TEST(an_unknown_ingress_wait_leaves_the_remainder_for_the_next_probe)
{
    double stages_ms[STAGE_COUNT] = {[STAGE_NETWORK] = 100}, remainder_ms = 7;
    assert_true(isnan(attribution_move_ingress(stages_ms, NAN, 20, &remainder_ms)));
    assert_same(attribution_move_ingress(stages_ms, 30, 20, &remainder_ms), 37);
    assert_same(stages_ms[STAGE_QDISC], 37);
}

RUN_TESTS(
    cmocka_unit_test(what_one_probe_has_no_room_for_goes_to_the_next),
    cmocka_unit_test(no_more_than_two_waits_are_carried),
    cmocka_unit_test(an_unknown_ingress_wait_leaves_the_remainder_for_the_next_probe),

    cmocka_unit_test(
        a_resend_answered_in_a_handshakes_time_is_the_one_answered_however_long_tcps_round_trip),
    cmocka_unit_test(handshakes_on_a_shorter_route_are_neither_jitter_nor_a_ceiling),
    cmocka_unit_test(a_downloads_own_round_trip_counts_only_if_its_data_outlasted_a_handshake),
    cmocka_unit_test(each_gap_goes_to_its_stage),
    cmocka_unit_test(a_delayed_ack_is_attributed_to_the_server),
    cmocka_unit_test(the_wait_for_a_retransmission_is_loss_recovery),
    cmocka_unit_test(a_needless_retransmission_does_not_shorten_the_network),
    cmocka_unit_test(the_wait_behind_a_hole_is_loss_recovery),
    cmocka_unit_test(time_outs_of_earlier_data_are_not_attributed_to_either_send_buffer),
    cmocka_unit_test(a_time_out_for_what_this_machine_dropped_is_attributed_to_its_qdisc),
    cmocka_unit_test(a_missing_or_impossible_instant_leaves_the_probe_unattributed),
    cmocka_unit_test(a_missing_hook_costs_only_its_stages),
    cmocka_unit_test(a_source_blind_to_loss_does_not_blame_the_server_for_it),
    cmocka_unit_test(the_ceiling_is_the_slowest_round_trip_nearby),
    cmocka_unit_test(an_ack_behind_the_connections_own_data_is_not_taken_for_a_delayed_one))
