/* What must hold for any input, tried on seeded random ones. */
#include "unit.h"

#include "base/stats.h"
#include "diagnose/attribution.h"
#include "scene.h"

#define ROUNDS 20000

static unsigned short seed[3] = {8337, 9293, 9113};

static int64_t below(int64_t limit)
{
    return (int64_t)(erand48(seed) * (double)limit);
}

TEST(statistics_stay_within_the_values_and_in_order)
{
    for (int round = 0; round < ROUNDS; round++) {
        double values[40], keep = 1 + (double)below(100);
        size_t count = 1 + (size_t)below(40);
        for (size_t i = 0; i < count; i++)
            values[i] = pow(10, erand48(seed) * 9 - 4);
        double mean = stats_mean(values, count);
        stats_sort(values, count);
        double trimmed = stats_trimmed_mean(values, count, keep),
               rounding = 1e-9 * values[count - 1];
        assert_true(values[0] - rounding <= trimmed && trimmed <= mean + rounding);
        assert_near(stats_trimmed_mean(values, count, 100), mean, rounding);
        assert_true(stats_percentile(values, count, keep - 1) <=
                    stats_percentile(values, count, keep) + rounding);
        assert_true(stats_percentile(values, count, 0) == values[0] &&
                    stats_percentile(values, count, 100) == values[count - 1]);
        assert_true(stats_deviation(values, count) <=
                    (values[count - 1] - values[0]) / 2 + rounding);
    }
}

/* A plausible timeline in which any instant may then be lost, or land anywhere. */
static struct timeline damaged_timeline(void)
{
    struct timeline t = {.capabilities = below(2) ? SEES_ALL : (unsigned)below(SEES_ALL + 1),
                         .lossy = !below(4)};
    int64_t *instants[] = {&t.submitted_ns,     &t.handed_ns, &t.queued_ns,    &t.transmitted_ns,
                           &t.retransmitted_ns, &t.acked_ns,  &t.overtaken_ns, &t.in_order_ns,
                           &t.read_ns,          &t.parsed_ns};
    int64_t at_ns = NS_PER_S;
    for (size_t i = 0; i < ARRAY_LEN(instants); i++) {
        at_ns += below(2) ? below(50 * NS_PER_MS) : below(300 * NS_PER_US) - 100 * NS_PER_US;
        int64_t fate = below(25);
        *instants[i] = fate == 0 ? 0 : fate == 1 ? NS_PER_S + below(300 * NS_PER_MS) : at_ns;
    }
    t.request_stalled_ns = below(4) ? 0 : below(100 * NS_PER_MS);
    t.request_dropped_ns = below(4) ? 0 : below(100 * NS_PER_MS);
    t.response_stalled_ns = below(4) ? 0 : below(100 * NS_PER_MS);
    if (below(2))
        t.retransmitted_ns = 0;
    return t;
}

static struct probe damaged_probe(void)
{
    struct timeline t = damaged_timeline();
    struct probe probe = probe_make((enum lane)below(LANE_COUNT), 1, 1);
    probe.outcome = PROBE_OK;
    probe.end_ns = NS_PER_S;
    probe.lossy = t.lossy;
    probe.http_ms = ns_to_ms(t.parsed_ns - t.submitted_ns);
    probe.attributed[VIEW_MAIN] =
        attribution_split(&t, below(3) ? below(100 * NS_PER_MS) : 0, probe.stages_ms[VIEW_MAIN]);

    double sum_ms = 0;
    for (int stage = 0; stage < STAGE_COUNT; stage++) {
        double ms = probe.stages_ms[VIEW_MAIN][stage];
        assert_true(isnan(ms) ? !probe.attributed[VIEW_MAIN] || t.capabilities != SEES_ALL
                              : probe.attributed[VIEW_MAIN] && ms >= 0);
        sum_ms += fmax(ms, 0);
    }
    if (probe.attributed[VIEW_MAIN])
        assert_true(sum_ms <= probe.http_ms + 1e-6 &&
                    (t.capabilities != SEES_ALL || sum_ms >= probe.http_ms - 1e-6));
    return probe;
}

TEST(no_stage_is_negative_or_nan_whatever_the_order_or_loss_of_events)
{
    int attributed = 0;
    for (int round = 0; round < 10 * ROUNDS; round++)
        attributed += damaged_probe().attributed[VIEW_MAIN];
    assert_between(attributed, 2 * ROUNDS, 8 * ROUNDS);
}

TEST(a_verdict_never_blames_more_than_load_added)
{
    for (int round = 0; round < ROUNDS; round++) {
        static struct scene scene;
        scene_start(&scene, DIRECTION_BOTH);
        scene.phase->probes.len = (size_t)below(31);
        VEC_FOR_EACH (probe, &scene.phase->probes)
            *probe = damaged_probe();
        scene.run.idle_probes.len = (size_t)below(5);
        VEC_FOR_EACH (probe, &scene.run.idle_probes)
            probe->tcp_ms = (double)below(50);
        const struct phase_diagnosis *diagnosis = scene_diagnose(&scene);
        const struct verdict *verdict = &diagnosis->verdict;
        assert_true(*verdict->summary && !strstr(verdict->summary, "nan") &&
                    !strstr(verdict->summary, " - ") && !strstr(verdict->summary, " -0"));
        if (verdict->known)
            assert_true(verdict->unexplained_ms >= 0 &&
                        verdict->unexplained_ms <= verdict->added_ms);
        for (size_t i = 0; i < diagnosis->causes.count; i++)
            assert_true(diagnosis->causes.items[i].ms > 0 &&
                        diagnosis->causes.items[i].ms <= verdict->added_ms);
        if (diagnosis->causes.count)
            assert_true(verdict->stage_ms > 0 && verdict->stage_ms <= verdict->added_ms);
    }
}

RUN_TESTS(cmocka_unit_test(statistics_stay_within_the_values_and_in_order),
          cmocka_unit_test(no_stage_is_negative_or_nan_whatever_the_order_or_loss_of_events),
          cmocka_unit_test(a_verdict_never_blames_more_than_load_added))
