/* Scripted hops: which link holds the idle round trip. */
#include "unit.h"

#include "diagnose/path/idle_hops.h"

#define SILENT NAN
#define HOPS 5

/* Four routers and the target. */
static struct idle_place place(const double idle_ms[HOPS], double round_trip_ms)
{
    struct hops hops = {0};
    for (int ttl = 1; ttl <= HOPS; ttl++) {
        hops.list[ttl - 1] = (struct hop){.idle_ms = idle_ms[ttl - 1], .target = ttl == HOPS};
        if (!isnan(idle_ms[ttl - 1]))
            hops.count = ttl;
    }
    return idle_hops_place(&hops, round_trip_ms);
}

static void expect(struct idle_place found, int after, int to, double ms)
{
    assert_int_equal(found.hop_range.after, after);
    assert_int_equal(found.hop_range.to, to);
    assert_same(found.ms, ms);
}

static void expect_nowhere(struct idle_place found)
{
    assert_int_equal(found.hop_range.to, 0);
    assert_true(isnan(found.ms));
}

TEST(a_step_that_carries_on_is_its_links)
{
    expect(place((double[]){1, 10, 20, 210, 214}, 215), 3, 4, 190);
    expect(place((double[]){180, 185, 190, 195, 200}, 200), 0, 1, 180);
}

TEST(a_router_that_is_slow_to_answer_holds_nothing)
{
    expect(place((double[]){1, 190, 20, 210, 214}, 215), 3, 4, 190);
    expect(place((double[]){1, 10, 400, 210, 214}, 215), 2, 4, 200);
}

TEST(a_silent_router_widens_the_range)
{
    expect(place((double[]){1, 10, SILENT, 210, 214}, 215), 2, 4, 200);
    expect(place((double[]){1, 10, 20, SILENT, SILENT}, 215), 3, 4, 195);
}

TEST(two_long_links_are_one_range)
{
    expect(place((double[]){1, 100, 105, 205, 210}, 210), 1, 4, 204);
}

TEST(delay_that_the_targets_own_answer_lacks_has_no_place)
{
    expect_nowhere(place((double[]){1, 10, 15, 18, 20}, 215));
}

TEST(without_routers_or_a_round_trip_there_is_no_place)
{
    expect_nowhere(place((double[]){SILENT, SILENT, SILENT, SILENT, 214}, 215));
    expect_nowhere(place((double[]){SILENT, SILENT, SILENT, SILENT, SILENT}, 215));
    expect_nowhere(place((double[]){1, 10, 20, 210, 214}, NAN));
}

RUN_TESTS(cmocka_unit_test(a_step_that_carries_on_is_its_links),
          cmocka_unit_test(a_router_that_is_slow_to_answer_holds_nothing),
          cmocka_unit_test(a_silent_router_widens_the_range),
          cmocka_unit_test(two_long_links_are_one_range),
          cmocka_unit_test(delay_that_the_targets_own_answer_lacks_has_no_place),
          cmocka_unit_test(without_routers_or_a_round_trip_there_is_no_place))
