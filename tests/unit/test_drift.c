/* A clock's drift, from delays whose queues and drift are known. */
#include "unit.h"

#include "diagnose/path/drift.h"

#define DRIFT_MS_PER_S 0.1
#define SECONDS 40

/* It starts at `ms` and grows evenly. On top of that it rises by `swing_ms` in each second. */
struct queue_shape {
    double ms, ms_per_s, swing_ms;
};

static double wait_ms(struct queue_shape queue, double age_s)
{
    return queue.ms + queue.ms_per_s * age_s + queue.swing_ms * fmod(age_s, 1);
}

static double found(struct queue_shape down, struct queue_shape up, bool exact)
{
    struct one_way_samples samples = {.empty_ms = {[DIRECTION_DOWN] = 515, [DIRECTION_UP] = -485},
                                      .exact = exact};
    for (int i = 0; i < 16 * SECONDS; i++) {
        struct one_way_sample sample = {.age_s = i / 16.0};
        sample.ms[DIRECTION_DOWN] =
            515 + wait_ms(down, sample.age_s) + DRIFT_MS_PER_S * sample.age_s;
        sample.ms[DIRECTION_UP] = -485 + wait_ms(up, sample.age_s) - DRIFT_MS_PER_S * sample.age_s;
        assert_true(VEC_PUSH(&samples.list, sample));
    }
    double drift = drift_find(&samples);
    VEC_FREE(&samples.list);
    return drift;
}

static const struct queue_shape emptying = {.swing_ms = 20}, standing = {.ms = 100},
                                growing = {.ms = 100, .ms_per_s = 0.15};

TEST(a_queue_that_keeps_emptying_shows_the_drift_in_either_direction)
{
    for (int exact = 0; exact < 2; exact++) {
        assert_same(found(emptying, growing, exact), DRIFT_MS_PER_S);
        assert_same(found(growing, emptying, exact), DRIFT_MS_PER_S);
    }
}

TEST(two_queues_that_stand_show_it_but_not_if_one_grows)
{
    for (int exact = 0; exact < 2; exact++) {
        assert_same(found(standing, standing, exact), DRIFT_MS_PER_S);
        assert_true(isnan(found(standing, growing, exact)));
    }
}

TEST(a_few_milliseconds_are_an_empty_queue_only_to_a_coarse_clock)
{
    struct queue_shape little = {.ms = 3};
    assert_same(found(little, growing, false), DRIFT_MS_PER_S);
    assert_true(isnan(found(little, growing, true)));
}

TEST(no_reading_shows_no_drift)
{
    assert_true(isnan(drift_find(&(struct one_way_samples){.empty_ms = {NAN, NAN}})));
}

RUN_TESTS(cmocka_unit_test(a_queue_that_keeps_emptying_shows_the_drift_in_either_direction),
          cmocka_unit_test(two_queues_that_stand_show_it_but_not_if_one_grows),
          cmocka_unit_test(a_few_milliseconds_are_an_empty_queue_only_to_a_coarse_clock),
          cmocka_unit_test(no_reading_shows_no_drift))
