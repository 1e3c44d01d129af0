/* What one connection can get, on the scene's 30 ms path where all together get 20 Mb/s. */
#include "unit.h"

#include "scene.h"

#define READINGS 17
#define GAP_MS 250
#define WINDOW_BYTES 15000 /* 4 Mb/s */

struct followed {
    struct scene scene;
    struct connection_reading readings[READINGS];
    struct first_connection *first;
};

/* The first connection gets `bps`, and `hold` keeps it back for `share` of the time. */
static void follow(struct followed *followed, enum direction direction, double bps, enum hold hold,
                   double share)
{
    scene_start(&followed->scene, direction);
    followed->first = &followed->scene.phase->first_connections[direction];
    followed->first->sizes = (struct connection_sizes){{1e9, 1e9, 1e9}, 1e9};
    followed->first->sizes.bytes[hold] = WINDOW_BYTES;
    for (int i = 0; i < READINGS; i++) {
        followed->readings[i] = (struct connection_reading){
            .at_ns = NS_PER_MS * GAP_MS * i,
            .payload_bytes = bps / 8e3 * GAP_MS * i,
            .srtt_ms = SCENE_RTT_MS,
        };
        followed->readings[i].held_ms[hold] = share * GAP_MS * i;
    }
    LEND(followed->first->readings, followed->readings, READINGS);
}

static struct one_connection one_of(struct followed *followed)
{
    return scene_diagnose(&followed->scene)
        ->one_connection[followed->scene.phase->algorithm.direction];
}

static void queue_for(struct followed *followed, double ms)
{
    for (int i = 0; i < READINGS; i++)
        followed->readings[i].srtt_ms += ms;
}

TEST(a_small_stream_window_is_a_finding_though_no_request_waits)
{
    struct followed up;
    follow(&up, DIRECTION_UP, 3.6e6, HOLD_STREAM_WINDOW, 0.8);
    assert_cause(up.scene, CAUSE_STREAM_WINDOW);
    assert_same(scene_first(&up.scene).limit_bps, 3.6e6);
    assert_advice(up.scene, "http2_body_preread_size");
    assert_contains(scene_first(&up.scene).evidence, "for the stream");
    assert_contains(one_of(&up).summary, "3.60 Mb/s up");

    up.first->sizes = (struct connection_sizes){{1e9, 1e9, 1e9}, WINDOW_BYTES};
    assert_contains(scene_first(&up.scene).evidence, "for the whole connection");
    up.scene.run.path.http = HTTP_3;
    assert_advice(up.scene, "http3_stream_buffer_size");
}

TEST(a_window_that_a_queue_fills_is_ample)
{
    struct followed up;
    follow(&up, DIRECTION_UP, 5e6, HOLD_STREAM_WINDOW, 1);
    up.first->sizes.bytes[HOLD_STREAM_WINDOW] = 10 * WINDOW_BYTES;
    queue_for(&up, 210);
    assert_cause(up.scene, CAUSE_NONE);
    assert_null(one_of(&up).limit);
}

TEST(the_queue_of_the_others_is_taken_out_of_a_windows_rate)
{
    struct followed up;
    follow(&up, DIRECTION_UP, 1e6, HOLD_PEER_WINDOW, 1);
    queue_for(&up, 90);
    assert_cause(up.scene, CAUSE_PEER_WINDOW);
    assert_in_range(scene_first(&up.scene).limit_bps, 3.2e6, 4e6);
}

TEST(a_window_that_a_slow_reader_or_holes_shut_is_not_too_small)
{
    struct followed up;
    follow(&up, DIRECTION_UP, 0.5e6, HOLD_STREAM_WINDOW, 1);
    assert_null(one_of(&up).limit);

    struct flow_reading flow[READINGS];
    follow(&up, DIRECTION_UP, 3.6e6, HOLD_PEER_WINDOW, 1);
    for (int i = 0; i < READINGS; i++)
        flow[i] = (struct flow_reading){.at_ns = up.readings[i].at_ns,
                                        .counts = {[FLOW_SENT] = 100 * i, [FLOW_RESENT] = 5 * i}};
    LEND(up.scene.phase->flow.readings, flow, READINGS);
    assert_null(one_of(&up).limit);
}

TEST(a_window_that_later_let_it_go_faster_was_still_growing)
{
    struct followed down;
    follow(&down, DIRECTION_DOWN, 3.6e6, HOLD_PEER_WINDOW, 1);
    assert_cause(down.scene, CAUSE_OWN_WINDOW);
    for (int i = READINGS / 2; i < READINGS; i++) {
        down.readings[i].payload_bytes = down.readings[i - 1].payload_bytes + 9e6 / 8e3 * GAP_MS;
        down.readings[i].held_ms[HOLD_PEER_WINDOW] = down.readings[i - 1].held_ms[HOLD_PEER_WINDOW];
    }
    assert_cause(down.scene, CAUSE_NONE);
}

TEST(a_limit_near_the_goodput_is_given_but_not_announced)
{
    struct followed up;
    follow(&up, DIRECTION_UP, 15e6, HOLD_STREAM_WINDOW, 0.3);
    up.first->sizes.bytes[HOLD_STREAM_WINDOW] = 4 * WINDOW_BYTES;
    assert_cause(up.scene, CAUSE_NONE);
    assert_same(one_of(&up).bps, 15e6);
    assert_string_equal(one_of(&up).summary, "");
}

TEST(a_rate_cap_needs_goodput_in_step_and_a_congestion_window_to_spare)
{
    struct followed up;
    follow(&up, DIRECTION_UP, 5e6, HOLD_SEND_BUFFER, 0);
    for (int i = 0; i < SCENE_SECONDS; i++)
        up.scene.intervals[i].connections = i + 1;
    assert_string_equal(one_of(&up).limit, "rate_cap");
    assert_same(one_of(&up).bps, 5e6);

    struct socket_sample sample = {.at_ns = 1, .cwnd = 13}; /* what 5 Mb/s keeps in flight */
    struct socket_record socket = {.facts = {.direction = DIRECTION_UP, .min_rtt_ms = NAN}};
    LEND(socket.samples, &sample, 1);
    LEND(up.scene.phase->sockets, &socket, 1);
    assert_null(one_of(&up).limit);

    sample.cwnd = 26;
    assert_non_null(one_of(&up).limit);
    up.scene.intervals[SCENE_SECONDS - 1].goodput_bps[DIRECTION_UP] = 8e6;
    assert_null(one_of(&up).limit);
}

TEST(loss_takes_its_limit_from_the_trial_and_has_none_without_one)
{
    struct followed up;
    follow(&up, DIRECTION_UP, 1e6, HOLD_SEND_BUFFER, 0);
    up.scene.counts[FLOW_RESENT] = 30;
    up.scene.run.after_load = (struct after_load_record){.packets = {200, 200}, .lost = {0, 6}};
    assert_cause(up.scene, CAUSE_LOSS);
    assert_true(isnan(scene_first(&up.scene).limit_bps));
    assert_contains(one_of(&up).reason, "only a trial");

    up.scene.run.trial = (struct trial_record){.seconds = {0, 2.5}, .payload_bytes = {0, 625000}};
    assert_same(scene_first(&up.scene).limit_bps, 2e6);
    assert_string_equal(one_of(&up).limit, "loss");
}

RUN_TESTS(cmocka_unit_test(a_small_stream_window_is_a_finding_though_no_request_waits),
          cmocka_unit_test(a_window_that_a_queue_fills_is_ample),
          cmocka_unit_test(the_queue_of_the_others_is_taken_out_of_a_windows_rate),
          cmocka_unit_test(a_window_that_a_slow_reader_or_holes_shut_is_not_too_small),
          cmocka_unit_test(a_window_that_later_let_it_go_faster_was_still_growing),
          cmocka_unit_test(a_limit_near_the_goodput_is_given_but_not_announced),
          cmocka_unit_test(a_rate_cap_needs_goodput_in_step_and_a_congestion_window_to_spare),
          cmocka_unit_test(loss_takes_its_limit_from_the_trial_and_has_none_without_one))
