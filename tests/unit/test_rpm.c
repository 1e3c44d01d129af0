/* Drives the algorithm with a fake clock. Expected values follow from section 5.4 of the draft. */
#include "unit.h"

#include "rpm/rpm.h"

#define START_NS (1000 * NS_PER_S)
#define MEGABYTE 1000000

struct script {
    struct rpm_phase phase;
    VEC(struct probe) probes;
    uint64_t bytes[DIRECTIONS];
    int64_t now_ns;
};

static struct script begin(enum direction direction)
{
    struct script script = {.now_ns = START_NS};
    rpm_start(&script.phase, &(struct rpm_params)RPM_DEFAULT_PARAMS, direction, START_NS);
    return script;
}

static void end(struct script *script)
{
    rpm_free(&script->phase);
    VEC_FREE(&script->probes);
}

/* Probes that start `age_ms` before the middle of the coming interval, and end there if at all. */
static void add(struct script *script, int count, enum lane lane, enum probe_outcome outcome,
                double age_ms)
{
    int64_t middle_ns = script->now_ns + NS_PER_S / 2;
    struct probe probe = probe_make(lane, 1, middle_ns - (int64_t)(age_ms * 1e6));
    probe.outcome = outcome;
    probe.end_ns = outcome == PROBE_UNFINISHED ? 0 : middle_ns;
    probe.tcp_ms = probe.tls_ms = probe.http_ms = age_ms;
    while (count--)
        assert_true(VEC_PUSH(&script->probes, probe));
}

static void pass(struct script *script, int64_t span_ns, uint64_t down, uint64_t up)
{
    script->now_ns += span_ns;
    script->bytes[DIRECTION_DOWN] += down;
    script->bytes[DIRECTION_UP] += up;
    assert_true(rpm_end_interval(&script->phase, script->now_ns, script->bytes, span_ns == NS_PER_S,
                                 script->probes.items, script->probes.len));
}

/* Seconds with ten probes of each kind, all taking `delay_ms`. */
static void seconds(struct script *script, int count, uint64_t down, uint64_t up, double delay_ms)
{
    while (count--) {
        add(script, 10, LANE_FOREIGN, PROBE_OK, delay_ms);
        add(script, 10, LANE_SELF_DOWN, PROBE_OK, delay_ms);
        pass(script, NS_PER_S, down, up);
    }
}

static struct rpm_result result(const struct script *script)
{
    return rpm_result(&script->phase, script->phase.intervals.len, script->probes.items,
                      script->probes.len);
}

TEST(connections_start_at_inp_and_grow_by_inc_up_to_mnp)
{
    static const int expected[] = {2, 5, 8, 9, 9};
    struct script script = begin(DIRECTION_DOWN);
    script.phase.params.inp = 2;
    script.phase.params.inc = 3;
    script.phase.params.mnp = 9;
    for (size_t i = 0; i < ARRAY_LEN(expected); i++) {
        assert_int_equal(rpm_connections(&script.phase), expected[i]);
        seconds(&script, 1, MEGABYTE, 0, 100);
    }
    end(&script);
}

/*
 * A steady link gives moving averages of 1/4, 2/4, 3/4, 1, 1, 1, 1 of its rate. After six
 * seconds the last four deviate by 10.8%, and after seven by nothing. Responsiveness then
 * needs four values of its own: seconds 7 to 10.
 */
TEST(a_steady_link_passes_through_every_confidence_level)
{
    static const char goodput[] = "lllmmmhhhh", responsiveness[] = "lllllllllh";
    struct script script = begin(DIRECTION_DOWN);
    for (int i = 0; i < 10; i++) {
        assert_false(rpm_is_stable(&script.phase));
        seconds(&script, 1, MEGABYTE, 0, 100);
        assert_same(script.phase.intervals.items[i].average_bps[DIRECTION_DOWN],
                    2e6 * MIN(i + 1, 4));
        assert_int_equal(confidence_names[result(&script).goodput][0], goodput[i]);
        assert_int_equal(confidence_names[result(&script).responsiveness][0], responsiveness[i]);
        assert_same(result(&script).goodput_bps[DIRECTION_DOWN], 8e6);
    }
    assert_true(rpm_is_stable(&script.phase));
    assert_same(result(&script).score.rpm, 600);
    assert_true(isnan(result(&script).goodput_bps[DIRECTION_UP]));
    end(&script);
}

TEST(sdt_is_the_bound_on_the_deviation)
{
    for (int tenths = 108; tenths <= 109; tenths++) { /* it is 10.83% after six seconds */
        struct script script = begin(DIRECTION_UP);
        script.phase.params.sdt = tenths / 10.0;
        seconds(&script, 6, 0, MEGABYTE, 100);
        assert_int_equal(result(&script).goodput,
                         tenths == 109 ? CONFIDENCE_HIGH : CONFIDENCE_MEDIUM);
        end(&script);
    }
}

TEST(responsiveness_waits_until_both_directions_are_saturated)
{
    struct script script = begin(DIRECTION_BOTH);
    for (int i = 0; i < 20; i++)
        seconds(&script, 1, MEGABYTE, UINT64_C(1000) << i, 100);
    assert_int_equal(result(&script).goodput, CONFIDENCE_MEDIUM);
    assert_int_equal(result(&script).responsiveness, CONFIDENCE_LOW);
    end(&script);
}

TEST(a_delay_that_keeps_growing_gives_medium_confidence)
{
    struct script script = begin(DIRECTION_DOWN);
    for (int i = 1; i <= 12; i++)
        seconds(&script, 1, MEGABYTE, 0, 10.0 * i);
    assert_false(rpm_is_stable(&script.phase));
    assert_int_equal(result(&script).responsiveness, CONFIDENCE_MEDIUM);
    /* Ten each of 90, 100, 110 and 120 ms, less the two slowest. */
    assert_same(result(&script).score.rpm, 60000 / (3960.0 / 38));
    assert_int_equal(result(&script).window.start_ns, START_NS + 8 * NS_PER_S);
    end(&script);
}

TEST(a_link_that_moves_nothing_is_never_saturated)
{
    struct script script = begin(DIRECTION_DOWN);
    seconds(&script, 2, MEGABYTE, 0, 100);
    seconds(&script, 12, 0, 0, 100);
    assert_int_equal(result(&script).goodput, CONFIDENCE_MEDIUM);
    assert_int_equal(rpm_loaded_intervals(&script.phase), 2);
    end(&script);
}

TEST(too_few_probes_widen_the_window_and_are_never_stable)
{
    struct script script = begin(DIRECTION_DOWN);
    seconds(&script, 1, MEGABYTE, 0, 100);
    for (int i = 0; i < 12; i++) {
        add(&script, 10, LANE_FOREIGN, PROBE_OK, 100);
        add(&script, 1, LANE_SELF_DOWN, PROBE_OK, 100);
        pass(&script, NS_PER_S, MEGABYTE, 0);
    }
    assert_false(rpm_is_stable(&script.phase));
    assert_int_equal(result(&script).responsiveness, CONFIDENCE_LOW);
    assert_int_equal(result(&script).window.start_ns, START_NS);
    assert_int_equal(result(&script).score.metrics[METRIC_HTTP_L].count, 22);
    end(&script);
}

TEST(no_probes_give_no_rpm)
{
    struct script script = begin(DIRECTION_DOWN);
    assert_true(isnan(result(&script).goodput_bps[DIRECTION_DOWN]));
    pass(&script, NS_PER_S, MEGABYTE, 0);
    assert_true(isnan(result(&script).score.rpm));
    end(&script);
}

static enum confidence confidence_with(int count, enum probe_outcome outcome, double age_ms)
{
    struct script script = begin(DIRECTION_DOWN);
    seconds(&script, 9, MEGABYTE, 0, 400);
    add(&script, count, LANE_SELF_DOWN, outcome, age_ms);
    seconds(&script, 1, MEGABYTE, 0, 400);
    enum confidence confidence = result(&script).responsiveness;
    end(&script);
    return confidence;
}

TEST(over_five_percent_of_probes_missing_caps_confidence_at_medium)
{
    /* 80 finished in the window: 4 of 84 is 4.8%, and 5 of 85 is 5.9%. */
    assert_int_equal(confidence_with(4, PROBE_FAILED, 10), CONFIDENCE_HIGH);
    assert_int_equal(confidence_with(5, PROBE_FAILED, 10), CONFIDENCE_MEDIUM);
    assert_int_equal(confidence_with(5, PROBE_UNFINISHED, 3000), CONFIDENCE_MEDIUM);
    assert_int_equal(confidence_with(50, PROBE_UNFINISHED, 10), CONFIDENCE_HIGH);
    assert_int_equal(confidence_with(50, PROBE_SKIPPED, 3000), CONFIDENCE_HIGH);
}

TEST(a_short_last_interval_counts_for_its_real_length_only)
{
    struct script script = begin(DIRECTION_DOWN);
    seconds(&script, 6, MEGABYTE, 0, 100);
    pass(&script, NS_PER_S / 2, MEGABYTE / 2, 0);
    assert_same(result(&script).goodput_bps[DIRECTION_DOWN], 8e6);
    assert_int_equal(result(&script).goodput, CONFIDENCE_MEDIUM);
    end(&script);
}

static double probe_rate(enum direction direction, uint64_t down_bps, uint64_t up_bps)
{
    struct script script = begin(direction);
    return rpm_probe_rate(&script.phase, START_NS + NS_PER_S,
                          (uint64_t[]){down_bps / 8, up_bps / 8});
}

TEST(ptc_limits_the_probes_on_a_slow_link)
{
    /* The draft: 100 probes a second take 2400 kb/s, which is 5% of 48 Mb/s. */
    assert_same(probe_rate(DIRECTION_DOWN, 48000000, 0), 100);
    assert_same(probe_rate(DIRECTION_DOWN, 1000000000, 0), 100);
    assert_same(probe_rate(DIRECTION_DOWN, 12000000, 0), 25);
    assert_same(probe_rate(DIRECTION_BOTH, 100000000, 480000), 1);
    assert_same(probe_rate(DIRECTION_UP, 0, 0), 0);
}

RUN_TESTS(cmocka_unit_test(connections_start_at_inp_and_grow_by_inc_up_to_mnp),
          cmocka_unit_test(a_steady_link_passes_through_every_confidence_level),
          cmocka_unit_test(sdt_is_the_bound_on_the_deviation),
          cmocka_unit_test(responsiveness_waits_until_both_directions_are_saturated),
          cmocka_unit_test(a_delay_that_keeps_growing_gives_medium_confidence),
          cmocka_unit_test(a_link_that_moves_nothing_is_never_saturated),
          cmocka_unit_test(too_few_probes_widen_the_window_and_are_never_stable),
          cmocka_unit_test(no_probes_give_no_rpm),
          cmocka_unit_test(over_five_percent_of_probes_missing_caps_confidence_at_medium),
          cmocka_unit_test(a_short_last_interval_counts_for_its_real_length_only),
          cmocka_unit_test(ptc_limits_the_probes_on_a_slow_link))
