/* QUIC packet numbers that come late, here and in ACK frames as RFC 9000 lays them out. */
#include "unit.h"

#include "http/arrivals.h"

#define ACK(arrivals, ...) \
    arrivals_note_ack(arrivals, (uint8_t[]){__VA_ARGS__}, sizeof((uint8_t[]){__VA_ARGS__}))

TEST(a_number_is_late_once_and_given_up_three_behind)
{
    static const uint64_t numbers[] = {5, 4, 8, 6, 6, 10, 7, 11};
    struct arrivals arrivals = {0};
    for (size_t i = 0; i < ARRAY_LEN(numbers); i++)
        arrivals_note(&arrivals, numbers[i]);
    assert_int_equal(arrivals.late, 2);
    assert_int_equal(arrivals.given_up, 1);
}

TEST(a_lost_number_is_not_taken_for_the_one_that_reuses_its_place)
{
    struct arrivals arrivals = {0};
    for (uint64_t number = 0; number < 3 * (uint64_t)ARRIVALS_REMEMBERED; number++)
        if (number % 100 != 50)
            arrivals_note(&arrivals, number);
    arrivals_note(&arrivals, 50);
    assert_int_equal(arrivals.late, 0);
}

TEST(only_an_ack_that_fills_an_earlier_acks_gap_shows_a_late_packet)
{
    struct arrivals arrivals = {0};
    ACK(&arrivals, 2, 10, 0, 0, 10);             /* 0 to 10 */
    ACK(&arrivals, 2, 30, 0, 2, 9, 0, 3, 1, 13); /* all to 30, but 20, 15 and 14 */
    ACK(&arrivals, 2, 12, 0, 0, 12);             /* an ACK that is itself late */
    assert_int_equal(arrivals.late, 0);
    ACK(&arrivals, 3, 0x41, 0, 0, 1, 0x40, 240, 1, 13); /* all to 256, but 15 and 14 */
    assert_int_equal(arrivals.late, 1);
    assert_int_equal(arrivals.given_up, 1);
}

TEST(a_frame_that_is_cut_short_or_runs_below_zero_counts_nothing)
{
    struct arrivals arrivals = {0};
    ACK(&arrivals, 2, 10, 0, 0, 0);
    ACK(&arrivals, 2, 20, 0, 0, 0);
    ACK(&arrivals, 2, 20, 0, 0, 21);
    ACK(&arrivals, 2, 20, 0, 1, 0, 63, 5);
    ACK(&arrivals, 2, 20, 0, 0, 0xc0);
    ACK(&arrivals, 8, 20, 0, 0, 20);
    assert_int_equal(arrivals.late, 0);
}

RUN_TESTS(cmocka_unit_test(a_number_is_late_once_and_given_up_three_behind),
          cmocka_unit_test(a_lost_number_is_not_taken_for_the_one_that_reuses_its_place),
          cmocka_unit_test(only_an_ack_that_fills_an_earlier_acks_gap_shows_a_late_packet),
          cmocka_unit_test(a_frame_that_is_cut_short_or_runs_below_zero_counts_nothing))
