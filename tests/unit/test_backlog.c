/* When readings of the qdiscs show that a request did not wait in one. */
#include "unit.h"

#include "diagnose/backlog.h"

#define READINGS (2 * BACKLOG_REFERENCES)

/* Empty ones, `gap_ms` apart. Returns an instant just after the first half of them. */
static int64_t read_every(struct backlog readings[READINGS], int64_t gap_ms)
{
    for (size_t i = 0; i < READINGS; i++)
        readings[i] = (struct backlog){.at_ns = (int64_t)i * gap_ms * NS_PER_MS, .drops = 7};
    return readings[BACKLOG_REFERENCES - 1].at_ns + 1;
}

TEST(one_packet_or_one_drop_in_any_reading_leaves_it_in_doubt)
{
    struct backlog readings[READINGS];
    for (size_t i = 0; i < READINGS; i++) {
        int64_t at_ns = read_every(readings, 10), acked_ns = at_ns + NS_PER_S;
        assert_true(backlog_was_empty(readings, at_ns, acked_ns));
        readings[i].packets = 1;
        assert_false(backlog_was_empty(readings, at_ns, acked_ns));
        readings[i].packets = 0;
        readings[i].drops++;
        assert_false(backlog_was_empty(readings, at_ns, acked_ns));
    }
}

TEST(rare_readings_prove_nothing_of_a_request_that_could_have_waited_between_them)
{
    struct backlog readings[READINGS];
    int64_t at_ns = read_every(readings, 100);
    assert_false(backlog_was_empty(readings, at_ns, at_ns + 74 * NS_PER_MS));
    assert_true(backlog_was_empty(readings, at_ns, at_ns + 600 * NS_PER_MS));
}

RUN_TESTS(
    cmocka_unit_test(one_packet_or_one_drop_in_any_reading_leaves_it_in_doubt),
    cmocka_unit_test(rare_readings_prove_nothing_of_a_request_that_could_have_waited_between_them))
