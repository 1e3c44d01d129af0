/* A scripted load connection that stalls at 5 s, looked at ten times a second. */
#include "unit.h"

#include "base/vec.h"
#include "client/load/stall.h"
#include "rpm/rpm.h"

#define STALL_MS 5000
#define END_MS 25000
#define LOOK_MS 100
#define PROBE_GAP_MS 50
#define NEVER 0

struct script {
    int rtt_ms;
    int outage_ms;   /* of the whole path, from the stall on */
    bool recovers;   /* at its first try after that */
    int late_of_ten; /* foreign probes that needed a resend */
    int resent_percent;
    bool hears_acks, with_holes; /* a QUIC download, which sends keep-alives */
    bool refused_here;           /* by a full qdisc, so that nothing is in flight */
};

static struct probe foreign_probe(const struct script *script, int start_ms, int now_ms)
{
    struct probe probe = probe_make(LANE_FOREIGN, 9, start_ms * NS_PER_MS);
    bool late = start_ms / PROBE_GAP_MS % 10 < script->late_of_ten;
    int wait_ms = late ? 1000 : 0;
    while (start_ms + wait_ms < STALL_MS + script->outage_ms)
        wait_ms = 2 * wait_ms + 1000;
    int end_ms = start_ms + wait_ms + 3 * script->rtt_ms;
    if (end_ms <= now_ms) {
        probe.outcome = PROBE_OK;
        probe.end_ns = end_ms * NS_PER_MS;
        probe.tcp_ms = script->rtt_ms + wait_ms;
        probe.tls_ms = probe.http_ms = script->rtt_ms;
    }
    return probe;
}

static bool is_dead(const struct script *script, const struct stall *stall, int now_ms)
{
    VEC(struct probe) probes = {0};
    for (int ms = STALL_MS + 1; ms < now_ms; ms += PROBE_GAP_MS)
        assert_true(VEC_PUSH(&probes, foreign_probe(script, ms, now_ms)));
    bool dead = stall_is_death(stall, stall_chance(stall, probes.items, probes.len));
    VEC_FREE(&probes);
    return dead;
}

/* The seconds from the stall to the verdict, or NEVER. Time-outs double, as in RFC 6298. */
static double play(struct script script)
{
    struct stall_detector detector = {.quic_download = script.hears_acks};
    struct tcp_info info = {.tcpi_rtt = 1000 * (uint32_t)script.rtt_ms,
                            .tcpi_data_segs_out = 100,
                            .tcpi_total_retrans = (uint32_t)script.resent_percent};
    if (script.refused_here)
        info = (struct tcp_info){.tcpi_state = 1, .tcpi_notsent_bytes = 1479};
    int timeout_ms = 200 + script.rtt_ms, try_ms = STALL_MS + timeout_ms;
    assert_true(stall_update(&detector, &info, 1, STALL_MS * NS_PER_MS));
    for (int ms = STALL_MS + LOOK_MS; ms < END_MS; ms += LOOK_MS) {
        bool tries = ms >= try_ms;
        if (tries && script.recovers && ms > STALL_MS + script.outage_ms)
            break;
        if (tries)
            try_ms += timeout_ms *= 2;
        info.tcpi_segs_out += script.hears_acks ? ms % 300 == 0 : tries;
        info.tcpi_segs_in += script.hears_acks && ms % 300 == 100;
        info.tcpi_rcv_ooopack += script.with_holes && tries;
        assert_false(stall_update(&detector, &info, 1, ms * NS_PER_MS));
        if (is_dead(&script, &detector.stall, ms))
            return (ms - STALL_MS) / 1e3;
    }
    return NEVER;
}

TEST(segments_that_this_machines_qdisc_refused_are_no_tries)
{
    assert_true(play((struct script){.rtt_ms = 30, .refused_here = true}) == NEVER);
}

TEST(a_silent_connection_on_a_working_path_is_dead_within_seconds)
{
    assert_between(play((struct script){.rtt_ms = 20}), 1.5, 2.5);
}

TEST(a_satellite_connection_gets_its_round_trips)
{
    assert_between(play((struct script){.rtt_ms = 600}), 3.6, 8);
}

TEST(a_connection_that_backed_off_in_an_outage_lives)
{
    for (int ms = 100; ms < 8000; ms += 100)
        assert_same(play((struct script){.rtt_ms = 20, .outage_ms = ms, .recovers = true}), NEVER);
}

TEST(one_that_does_not_come_back_after_a_short_outage_is_dead)
{
    assert_between(play((struct script){.rtt_ms = 20, .outage_ms = 500}), 2, 8);
}

TEST(heavy_loss_explains_many_tries)
{
    assert_same(play((struct script){.rtt_ms = 20, .late_of_ten = 4}), NEVER);
    assert_same(play((struct script){.rtt_ms = 20, .resent_percent = 15}), NEVER);
}

TEST(a_quic_download_that_gets_only_acks_is_dead_if_packets_are_missing_between_them)
{
    assert_between(play((struct script){.rtt_ms = 20, .hears_acks = true, .with_holes = true}), 1.5,
                   2.5);
    assert_same(play((struct script){.rtt_ms = 20, .hears_acks = true}), NEVER);
}

/* Of a phase of `seconds`, whose connections were dead from 5.5 s to 7.5 s. */
static size_t scored_intervals(uint64_t seconds)
{
    struct rpm_phase phase;
    rpm_start(&phase, &(struct rpm_params)RPM_DEFAULT_PARAMS, DIRECTION_DOWN, 0);
    rpm_exclude(&phase, (struct window){5500 * NS_PER_MS, 7500 * NS_PER_MS});
    for (uint64_t s = 1; s <= seconds; s++)
        assert_true(
            rpm_end_interval(&phase, (int64_t)s * NS_PER_S, (uint64_t[]){s, 0}, true, NULL, 0));
    size_t intervals = rpm_loaded_intervals(&phase);
    rpm_free(&phase);
    return intervals;
}

TEST(the_four_scored_seconds_hold_no_dead_time)
{
    assert_int_equal(scored_intervals(11), 5);
    assert_int_equal(scored_intervals(12), 12);
}

TEST(a_window_with_too_few_probes_reaches_back_only_to_the_dead_time)
{
    struct rpm_phase phase;
    rpm_start(&phase, &(struct rpm_params)RPM_DEFAULT_PARAMS, DIRECTION_DOWN, 0);
    rpm_exclude(&phase, (struct window){5500 * NS_PER_MS, 7500 * NS_PER_MS});
    for (uint64_t s = 1; s <= 15; s++)
        assert_true(
            rpm_end_interval(&phase, (int64_t)s * NS_PER_S, (uint64_t[]){s, 0}, true, NULL, 0));
    struct rpm_result result = rpm_result(&phase, 15, NULL, 0);
    rpm_free(&phase);
    assert_true(result.widened);
    assert_int_equal(result.window.start_ns, 7500 * NS_PER_MS);
}

RUN_TESTS(cmocka_unit_test(segments_that_this_machines_qdisc_refused_are_no_tries),
          cmocka_unit_test(a_window_with_too_few_probes_reaches_back_only_to_the_dead_time),
          cmocka_unit_test(a_silent_connection_on_a_working_path_is_dead_within_seconds),
          cmocka_unit_test(a_satellite_connection_gets_its_round_trips),
          cmocka_unit_test(a_connection_that_backed_off_in_an_outage_lives),
          cmocka_unit_test(one_that_does_not_come_back_after_a_short_outage_is_dead),
          cmocka_unit_test(heavy_loss_explains_many_tries),
          cmocka_unit_test(
              a_quic_download_that_gets_only_acks_is_dead_if_packets_are_missing_between_them),
          cmocka_unit_test(the_four_scored_seconds_hold_no_dead_time))
