#include "unit.h"

#include "diagnose/watch/socket.h"
#include "rpm/lowat.h"

#define MSS 1448

static struct lowat_tuner steady(const char *setting, double bps)
{
    struct lowat lowat;
    struct lowat_tuner tuner;
    assert_true(lowat_parse(&lowat, setting));
    assert_string_equal(lowat_format(lowat).text, setting);
    lowat_init(&tuner, lowat);
    for (int second = 1; second < 40; second++)
        lowat_update(&tuner, second * NS_PER_S, (uint64_t)(second * bps / 8), MSS, 20 * NS_PER_MS);
    return tuner;
}

TEST(auto_holds_five_milliseconds_of_data)
{
    assert_near(steady("auto", 20e6).limit_bytes, 12500, 1);
    assert_near(steady("auto", 1e9).limit_bytes, 625000, 1);
}

TEST(a_batch_is_whole_segments_and_at_most_half_the_limit)
{
    assert_int_equal(steady("auto", 20e6).batch_bytes, 4 * MSS);
    assert_int_equal(steady("16k", 1e9).batch_bytes, 5 * MSS);
    assert_int_equal(steady("auto", 1.25e6).batch_bytes, MSS);
}

TEST(off_and_fixed_limits_ignore_the_rate_but_frames_do_not)
{
    assert_int_equal(steady("1M", 20e6).limit_bytes, 1048576);
    assert_int_equal(steady("off", 20e6).limit_bytes, LOWAT_NO_LIMIT);
    assert_int_equal(steady("off", 1.25e6).batch_bytes, MSS);
}

TEST(the_backlog_comes_first_and_the_windows_share_the_rest)
{
    struct send_wait wait = lowat_split_wait(200, lowat_excess_share(40000, 10000), 0.2);
    assert_same(wait.backlog_ms, 150);
    assert_same(wait.peer_window_ms, 10);
    assert_same(wait.congestion_window_ms, 40);
    assert_same(lowat_split_wait(200, lowat_excess_share(9000, 10000), 0).congestion_window_ms,
                200);
}

TEST(a_share_that_is_unknown_leaves_unknown_only_what_depends_on_it)
{
    struct send_wait wait = lowat_split_wait(200, 0.75, NAN);
    assert_same(wait.backlog_ms, 150);
    assert_true(isnan(wait.peer_window_ms) && isnan(wait.congestion_window_ms));
    wait = lowat_split_wait(200, lowat_excess_share(NAN, 10000), 0);
    assert_true(isnan(wait.backlog_ms) && isnan(wait.peer_window_ms) &&
                isnan(wait.congestion_window_ms));
}

/* At 1 MB/s, auto would hold 5,000 bytes and two segments: a tenth of what was ahead. */
TEST(a_watched_socket_is_split_alike_after_nagles_part)
{
    struct watched_socket socket = {.ahead_bytes = 100000, .nagle_ms = 20, .peer_window_ms = 60};
    double parts_ms[WAIT_PARTS];
    socket.state.mss = 2500;
    socket.waits.stages[WAIT_SEND_BUFFER] = (struct wait){.bytes = 10, .byte_ms = 1000};
    socket_split_send_buffer(&socket, parts_ms);
    assert_same(parts_ms[WAIT_NAGLE], 20);
    assert_same(parts_ms[WAIT_BACKLOG], 72);
    assert_same(parts_ms[WAIT_PEER_WINDOW], 6);
    assert_same(parts_ms[WAIT_CONGESTION_WINDOW], 2);
    socket.peer_window_ms = 200;
    socket_split_send_buffer(&socket, parts_ms);
    assert_same(parts_ms[WAIT_PEER_WINDOW], 8);
    assert_same(parts_ms[WAIT_CONGESTION_WINDOW], 0);
    socket.nagle_ms = 100;
    socket.peer_window_ms = 0;
    socket_split_send_buffer(&socket, parts_ms);
    assert_same(parts_ms[WAIT_PEER_WINDOW] + parts_ms[WAIT_CONGESTION_WINDOW], 0);
}

RUN_TESTS(cmocka_unit_test(a_watched_socket_is_split_alike_after_nagles_part),
          cmocka_unit_test(the_backlog_comes_first_and_the_windows_share_the_rest),
          cmocka_unit_test(a_share_that_is_unknown_leaves_unknown_only_what_depends_on_it),
          cmocka_unit_test(auto_holds_five_milliseconds_of_data),
          cmocka_unit_test(a_batch_is_whole_segments_and_at_most_half_the_limit),
          cmocka_unit_test(off_and_fixed_limits_ignore_the_rate_but_frames_do_not))
