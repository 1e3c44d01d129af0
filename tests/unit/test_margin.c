/* Error bars. How often they hold a path's mean is for `make survey`. */
#include "unit.h"

#include "base/stats.h"
#include "scene.h"

static struct scene scene;

/* The margin, as a ratio, when each second's probes all take the time given. */
static double width_with(const double ms[SCENE_SECONDS])
{
    scene_start(&scene, DIRECTION_UP);
    VEC_FOR_EACH (probe, &scene.phase->probes) {
        probe->http_ms = ms[probe->end_ns / NS_PER_S];
        probe->tcp_ms = probe->tls_ms = probe->lane == LANE_FOREIGN ? probe->http_ms : NAN;
    }
    struct margin margin = scene_diagnose(&scene)->rpm_interval;
    double rpm = scene.phase->result.score.rpm;
    assert_true(margin.low <= rpm && rpm <= margin.high);
    return margin.high / margin.low;
}

TEST(probes_that_move_together_count_as_one_sample)
{
    double ratio = 1.1 / 0.9, deviation = log(ratio) / sqrt(3);
    assert_near(width_with((double[]){100, 100, 100, 100}), 1, 1e-6);
    assert_near(width_with((double[]){90, 90, 110, 110}), exp(2 * 2.353 * deviation), 0.001);
}

TEST(probes_in_two_quarters_of_the_window_give_no_interval)
{
    scene_start(&scene, DIRECTION_UP);
    scene.phase->probes.len /= 2;
    assert_true(isnan(scene_diagnose(&scene)->rpm_interval.high));
    assert_true(scene.phase->result.score.rpm > 0);
}

TEST(students_t_is_the_tables)
{
    assert_near(stats_t90(3), 2.353, 0.001);
    assert_near(stats_t90(6), 1.943, 0.006);
    assert_near(stats_t90(29), 1.699, 0.002);
}

TEST(the_interval_of_a_median_holds_the_true_one_nine_times_in_ten)
{
    unsigned short seed[3] = {1, 2, 3};
    for (size_t count = 2; count <= 20; count += 3) {
        int held = 0;
        for (int trial = 0; trial < 2000; trial++) {
            double values[20];
            for (size_t i = 0; i < count; i++)
                values[i] = 400 * exp(0.1 * sqrt(-2 * log(1 - erand48(seed))) *
                                      cos(2 * M_PI * erand48(seed)));
            stats_sort(values, count);
            struct margin margin = margin_of_median(values, count);
            held += margin.low <= 400 && 400 <= margin.high;
        }
        assert_between(held, 1740, 1880);
    }
}

TEST(a_difference_is_noise_up_to_the_root_of_the_sum_of_the_squares)
{
    struct margin a = {1000 / 1.03, 1000 * 1.03}, none = {NAN, NAN};
    assert_true(margin_within_noise(1000, a, 1048, (struct margin){1048 / 1.04, 1048 * 1.04}));
    assert_false(margin_within_noise(1000, a, 1052, (struct margin){1052 / 1.04, 1052 * 1.04}));
    assert_false(margin_within_noise(1000, a, 1000, none));
}

TEST(digits_that_are_not_known_are_not_shown)
{
    assert_same(margin_step(385, (struct margin){340, 430}), 10);
    assert_same(margin_step(385, (struct margin){380, 390}), 1);
    assert_same(margin_step(2150, (struct margin){500, 9000}), 100);
    assert_same(margin_step(385, (struct margin){NAN, NAN}), 1);
}

RUN_TESTS(cmocka_unit_test(probes_that_move_together_count_as_one_sample),
          cmocka_unit_test(probes_in_two_quarters_of_the_window_give_no_interval),
          cmocka_unit_test(students_t_is_the_tables),
          cmocka_unit_test(the_interval_of_a_median_holds_the_true_one_nine_times_in_ten),
          cmocka_unit_test(a_difference_is_noise_up_to_the_root_of_the_sum_of_the_squares),
          cmocka_unit_test(digits_that_are_not_known_are_not_shown))
