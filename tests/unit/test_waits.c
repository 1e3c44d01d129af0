/* A stream's waits: when there is a mean, its percentiles, and what the rules make of them. */
#include "unit.h"

#include "diagnose/watch/rules.h"

static struct wait finished(double bytes, double ms)
{
    return (struct wait){.samples = 100, .bytes = bytes, .byte_ms = bytes * ms};
}

TEST(bytes_that_still_wait_give_a_bound_once_they_belie_the_mean)
{
    struct wait wait = finished(1000, 100);
    wait.unfinished_bytes = 100;
    wait.unfinished_byte_ms = 100 * 50;
    assert_same(wait_mean_ms(&wait), 100);
    assert_true(isnan(wait_at_least_ms(&wait)));

    wait.unfinished_bytes = 3000;
    wait.unfinished_byte_ms = 3000 * 2000;
    assert_true(isnan(wait_mean_ms(&wait)));
    assert_same(wait_at_least_ms(&wait), 1525);
}

TEST(a_few_timed_bytes_do_not_stand_for_many_unseen)
{
    struct wait wait = finished(1000, 40);
    wait.unseen_bytes = 1e6;
    assert_true(isnan(wait_mean_ms(&wait)));
    assert_true(isnan(wait_mean_ms(&(struct wait){0})));
}

/* Buckets 40 to 43 are the quarters of the octave from 65.536 ms. */
TEST(percentiles_of_an_even_spread_are_even_and_two_sockets_add_up)
{
    struct histogram low = {65.536, 98.304, {[40] = 100, [41] = 100}},
                     high = {98.304, 131.072, {[42] = 100, [43] = 100}}, sum = {0};
    assert_true(isnan(histogram_percentile_ms(&sum, 50)));
    histogram_add(&sum, &high);
    histogram_add(&sum, &(struct histogram){0});
    histogram_add(&sum, &low);
    for (int percent = 5; percent < 100; percent += 15)
        assert_same(histogram_percentile_ms(&sum, percent), 65.536 * (1 + percent / 100.0));
}

TEST(a_percentile_stays_within_what_was_seen_and_the_open_bucket_has_none)
{
    assert_same(histogram_percentile_ms(&(struct histogram){70, 70, {[40] = 9}}, 99), 70);
    struct histogram long_tail = {70, 9e4, {[40] = 9, [HISTOGRAM_BUCKETS - 1] = 1}};
    assert_true(isnan(histogram_percentile_ms(&long_tail, 95)));
}

/* 2 MB/s behind 480 kB, on a path of 30 ms with no queue. */
static struct watched_socket backlogged(void)
{
    return (struct watched_socket){
        .state = {.comm = "curl",
                  .rtt_ms = 30,
                  .min_rtt_ms = 30,
                  .cwnd = 40,
                  .mss = 1448,
                  .lowat_bytes = NAN},
        .waits = {{finished(1e7, 240), finished(1e7, 0), finished(1e7, 30)}, .packets = 7000},
        .histograms[WAIT_NETWORK].least_ms = 30,
        .ahead_bytes = 480e3,
        .piece_bytes = 1448,
        .blocked_ratio = 1,
        .prompt_ms = 30,
        .prompt_bytes = 1e7,
    };
}

static int count_findings(const struct watched_socket *socket, struct cause *last)
{
    struct rule_match matches[WATCH_RULES] = {0};
    int count = 0;
    assert_true(rule_matches_enter(matches, socket));
    for (int rule = 0; rule < WATCH_RULES; rule++)
        count += rule_match_describe(matches, rule, (struct queue){0}, last);
    rule_matches_free(matches);
    return count;
}

TEST(a_backlog_is_cured_where_its_lowat_is_set)
{
    struct watched_socket socket = backlogged();
    struct cause cause;
    assert_int_equal(count_findings(&socket, &cause), 1);
    assert_contains(cause.evidence, "curl's data waits 240 ms unsent");
    assert_contains(cause.advice, "tcp_notsent_lowat=16384");

    socket.state.lowat_bytes = 1 << 20;
    socket.state.own_lowat = true;
    assert_int_equal(count_findings(&socket, &cause), 1);
    assert_contains(cause.advice, "the sysctl has no effect");
}

TEST(a_backlog_behind_the_peers_window_is_the_peers)
{
    struct watched_socket socket = backlogged();
    struct cause cause;
    socket.peer_window_ms = 230;
    assert_int_equal(count_findings(&socket, &cause), 1);
    assert_int_equal(cause.kind, CAUSE_PEER_WINDOW);
}

TEST(a_handful_of_samples_and_acks_that_may_be_delayed_blame_nothing)
{
    struct watched_socket socket = backlogged();
    struct cause cause;
    socket.waits.stages[WAIT_SEND_BUFFER].samples = 2;
    socket.waits.stages[WAIT_NETWORK] = finished(1e7, socket.prompt_ms = 130);
    assert_int_equal(count_findings(&socket, &cause), 1);
    assert_int_equal(cause.kind, CAUSE_BUFFERBLOAT);
    socket.prompt_bytes = 1e5;
    assert_int_equal(count_findings(&socket, &cause), 0);
}

RUN_TESTS(cmocka_unit_test(bytes_that_still_wait_give_a_bound_once_they_belie_the_mean),
          cmocka_unit_test(a_few_timed_bytes_do_not_stand_for_many_unseen),
          cmocka_unit_test(percentiles_of_an_even_spread_are_even_and_two_sockets_add_up),
          cmocka_unit_test(a_percentile_stays_within_what_was_seen_and_the_open_bucket_has_none),
          cmocka_unit_test(a_backlog_is_cured_where_its_lowat_is_set),
          cmocka_unit_test(a_backlog_behind_the_peers_window_is_the_peers),
          cmocka_unit_test(a_handful_of_samples_and_acks_that_may_be_delayed_blame_nothing))
