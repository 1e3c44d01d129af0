#include "net/heartbeat.h"
#include "unit.h"

/* The machine has slept for an hour before, so the clocks start apart. */
static const struct beat last = {100 * NS_PER_S, 3700 * NS_PER_S};

static struct suspension after(int64_t monotonic_ms, int64_t boot_ms, int64_t busy_ms)
{
    struct beat now = {last.monotonic_ns + monotonic_ms * NS_PER_MS,
                       last.boot_ns + boot_ms * NS_PER_MS};
    return heartbeat_judge(last, now, busy_ms * NS_PER_MS);
}

TEST(a_stopped_process_is_suspended_from_its_last_beat)
{
    struct suspension found = after(16000, 16000, 1);
    assert_int_equal(found.at_ns, last.monotonic_ns);
    assert_int_equal(found.length_ns, 16 * NS_PER_S);
    assert_false(found.slept);
}

TEST(sleep_shows_although_the_monotonic_clock_stood_still)
{
    struct suspension found = after(100, 60100, 0);
    assert_int_equal(found.at_ns, last.monotonic_ns);
    assert_int_equal(found.length_ns, 60100 * NS_PER_MS);
    assert_true(found.slept);
}

TEST(a_pause_of_a_virtual_machine_is_none)
{
    assert_int_equal(after(100 + 300, 100 + 300, 0).at_ns, 0);
}

TEST(a_wait_for_a_cpu_is_none_however_long)
{
    assert_int_equal(after(5100, 5100, 5000).at_ns, 0);
    assert_int_not_equal(after(5100, 5100, 4000).at_ns, 0);
}

RUN_TESTS(cmocka_unit_test(a_stopped_process_is_suspended_from_its_last_beat),
          cmocka_unit_test(sleep_shows_although_the_monotonic_clock_stood_still),
          cmocka_unit_test(a_pause_of_a_virtual_machine_is_none),
          cmocka_unit_test(a_wait_for_a_cpu_is_none_however_long))
