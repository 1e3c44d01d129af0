#include "unit.h"

#include "report/sweep.h"

static json_t *row(const char *lowat, const char *cc, double mbps, double send_buffer_ms,
                   double self_rpm)
{
    return json_pack("{s:s, s:s, s:[{s:[{s:f, s:{s:f}, s:{s:{s:{s:f}}}}]}]}", "lowat", lowat, "cc",
                     cc, "runs", "phases", "self_rpm", self_rpm, "goodput_bps", "up", mbps * 1e6,
                     "breakdown", "self_up", "stages_ms", "send_buffer", send_buffer_ms);
}

static void assert_recommends(json_t *rows, const char *cc, const char *sysctl)
{
    json_t *sweep =
        sweep_make(rows, "nq.test", (struct demo_names){0}, DIRECTION_UP, 1, &(struct error){0});
    assert_string_equal(text_at(sweep, "recommendation.cc"), cc);
    assert_string_equal(text_at(sweep, "recommendation.sysctl"), sysctl);
    json_decref(sweep);
}

TEST(the_quickest_value_is_passed_over_when_it_costs_more_than_five_percent)
{
    assert_recommends(json_pack("[ooo]", row("off", "cubic", 100, 200, 900),
                                row("128k", "cubic", 95.1, 20, 800),
                                row("16k", "cubic", 94.9, 2, 5000)),
                      "cubic", "sysctl -w net.ipv4.tcp_notsent_lowat=131072");
}

TEST(between_congestion_controls_the_whole_delay_decides)
{
    assert_recommends(json_pack("[ooo]", row("16k", "cubic", 100, 2, 600),
                                row("1M", "bbr", 99, 90, 500), row("16k", "bbr", 99, 4, 4000)),
                      "bbr", "sysctl -w net.ipv4.tcp_notsent_lowat=16384");
}

TEST(auto_is_passed_over_when_the_sender_did_not_say_what_it_came_to)
{
    assert_recommends(
        json_pack("[oo]", row("16k", "cubic", 100, 3, 900), row("auto", "cubic", 100, 2, 900)),
        "cubic", "sysctl -w net.ipv4.tcp_notsent_lowat=16384");
}

static json_t *three_runs(const char *lowat, double send_buffer_ms, double self_rpm)
{
    json_t *whole = row(lowat, "cubic", 100, send_buffer_ms, self_rpm);
    for (int i = -1; i < 2; i += 2) {
        json_t *other = row(lowat, "cubic", 100, send_buffer_ms, self_rpm * (1 + 0.05 * i));
        json_array_extend(json_object_get(whole, "runs"), json_object_get(other, "runs"));
        json_decref(other);
    }
    return whole;
}

TEST(a_value_that_differs_from_the_best_by_less_than_its_runs_do_is_called_noise)
{
    json_t *sweep =
        sweep_make(json_pack("[ooo]", three_runs("off", 200, 300), three_runs("16k", 3, 1450),
                             three_runs("8k", 2, 1500)),
                   "nq.test", (struct demo_names){0}, DIRECTION_UP, 3, &(struct error){0});
    const json_t *rows = value_at(sweep, "rows");
    assert_true(json_is_false(value_at(json_array_get(rows, 0), "within_noise")));
    assert_true(json_is_true(value_at(json_array_get(rows, 1), "within_noise")));
    assert_null(value_at(json_array_get(rows, 2), "within_noise"));
    assert_contains(text_at(json_array_get(value_at(sweep, "notes"), 2), ""),
                    "RPM of 16k with cubic differs");
    json_decref(sweep);
}

RUN_TESTS(
    cmocka_unit_test(auto_is_passed_over_when_the_sender_did_not_say_what_it_came_to),
    cmocka_unit_test(the_quickest_value_is_passed_over_when_it_costs_more_than_five_percent),
    cmocka_unit_test(between_congestion_controls_the_whole_delay_decides),
    cmocka_unit_test(a_value_that_differs_from_the_best_by_less_than_its_runs_do_is_called_noise))
