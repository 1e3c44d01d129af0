/* A scripted phase is played twice, thinned and whole. The whole one has the right answers. */
#include "base/packed.h"
#include "diagnose/scoring/scoring.h"
#include "diagnose/trim/thin.h"
#include "report/document.h"
#include "report/load.h"
#include "report/rediagnose.h"
#include "unit.h"

#define START_NS NS_PER_S
#define STEP_NS (10 * NS_PER_MS)
#define STEPS_A_SECOND 100
#define SOCKETS 8

struct script {
    int seconds;
    size_t series_runs;
    int outage_s;   /* when two seconds of silence begin, or 0 */
    bool replacing; /* five sockets a second */
    bool foreign_only;
};

struct player {
    const struct script *script;
    struct run_record *run;
    struct phase_record *phase;
    uint64_t bytes;
    uint32_t sockets, noise;
};

static struct probe answered(struct player *player, enum lane lane, int64_t at_ns, double ms)
{
    struct probe probe = probe_make(lane, 1, at_ns);
    player->noise = player->noise * 1664525 + 1013904223;
    ms += (player->noise >> 20) / 1024.0;
    probe.outcome = PROBE_OK;
    probe.http_ms = ms;
    probe.tcp_ms = lane == LANE_FOREIGN ? ms : NAN;
    probe.end_ns = at_ns + (int64_t)((lane == LANE_FOREIGN ? 2 : 1) * ms * NS_PER_MS);
    probe.attributed[VIEW_MAIN] = true;
    for (int stage = 0; stage < STAGE_COUNT; stage++)
        probe.stages_ms[VIEW_MAIN][stage] = stage == STAGE_NETWORK ? ms : 0;
    return probe;
}

static void open_socket(struct player *player)
{
    uint32_t id = ++player->sockets;
    struct socket_record socket = {.open = true,
                                   .facts = {.id = id,
                                             .direction = id % 2,
                                             .min_rtt_ms = id == 9 ? 25 : 31,
                                             .payload_bytes = 1000000,
                                             .acked_bytes = 1e6,
                                             .received_bytes = 1e6,
                                             .data_packets_sent = 700}};
    assert_true(VEC_PUSH(&player->phase->sockets, socket));
    if (player->phase->sockets.len > SOCKETS)
        player->phase->sockets.items[player->phase->sockets.len - SOCKETS - 1].open = false;
}

static void read_sockets(struct player *player, int64_t at_ns)
{
    struct phase_record *phase = player->phase;
    double bytes = (double)player->bytes;
    struct flow_reading reading = {.at_ns = at_ns,
                                   .counts = {[FLOW_SENT] = bytes / 1000,
                                              [FLOW_RECEIVED] = bytes / 1000,
                                              [FLOW_RECEIVED_DATA] = bytes / 1000,
                                              [FLOW_RECEIVED_BYTES] = bytes},
                                   .one_way_rise_ms = 50};
    assert_true(VEC_PUSH(&phase->flow.readings, reading));
    for (size_t i = phase->sockets.len - SOCKETS; i < phase->sockets.len; i++) {
        struct socket_sample sample = {.at_ns = at_ns, .srtt_ms = 130};
        struct server_sample reported = {at_ns, {.resent = 3}};
        assert_true(VEC_PUSH(&phase->sockets.items[i].samples, sample));
        assert_true(VEC_PUSH(&phase->sockets.items[i].server_samples, reported));
    }
}

static void play_step(struct player *player, int step)
{
    const struct script *script = player->script;
    struct phase_record *phase = player->phase;
    int second = step / STEPS_A_SECOND;
    int64_t at_ns = START_NS + step * STEP_NS;
    bool down = script->outage_s && second >= script->outage_s && second < script->outage_s + 2;
    enum lane lane = step % 2 || script->foreign_only ? LANE_FOREIGN : step / 2 % 2;
    /* The path is quickest once, early on, in a probe that an even sample would miss. */
    struct probe probe = answered(player, lane, at_ns, down ? 3000 : step == 303 ? 27 : 130);
    probe.number = (uint32_t)step;
    assert_true(VEC_PUSH(&phase->probes, probe));
    player->bytes += down ? 0 : second == 7 ? 30000 : 25000;
    if (script->replacing && step % 20 == 10)
        open_socket(player);
    if ((step + 1) % 10 == 0)
        read_sockets(player, at_ns + STEP_NS);
    if ((step + 1) % STEPS_A_SECOND)
        return;
    size_t recent = MIN(phase->probes.len, 1000);
    assert_true(rpm_end_interval(&phase->algorithm, at_ns + STEP_NS,
                                 (uint64_t[]){player->bytes, player->bytes}, true,
                                 phase->probes.items + phase->probes.len - recent, recent));
}

static struct run_record *play(struct script script, bool thinning)
{
    struct run_record *run = calloc(1, sizeof(*run));
    struct player player = {.script = &script, .run = run, .phase = run->phases};
    run->start_ns = START_NS / 2;
    run->phase_count = 1;
    run->trace.source = "ebpf";
    run->settings = (struct run_settings){.params = RPM_DEFAULT_PARAMS,
                                          .direction = DIRECTION_BOTH,
                                          .duration_ns = script.seconds * NS_PER_S,
                                          .series_runs = script.series_runs};
    for (int i = 0; i < 10; i++)
        assert_true(VEC_PUSH(&run->idle_probes, answered(&player, LANE_FOREIGN, 1, 30)));
    scoring_idle(run);
    rpm_start(&player.phase->algorithm, &run->settings.params, DIRECTION_BOTH, START_NS);
    while (player.sockets < SOCKETS)
        open_socket(&player);
    for (int step = 0; step < script.seconds * STEPS_A_SECOND; step++) {
        play_step(&player, step);
        if (thinning && (step + 1) % (5 * STEPS_A_SECOND) == 0)
            thin_phase(run, player.phase, INT64_MAX);
    }
    scoring_phase(run, player.phase);
    return run;
}

static json_t *take_document(struct run_record *run)
{
    json_t *document = document_make(run);
    record_free(run);
    free(run);
    assert_non_null(document);
    return document;
}

static const json_t *phase_of(const json_t *document)
{
    return json_array_get(value_at(document, "phases"), 0);
}

static size_t file_bytes(struct script script)
{
    json_t *document = take_document(play(script, true));
    char *text = packed_dumps(document);
    size_t size = strlen(text);
    free(text);
    json_decref(document);
    return size;
}

static json_t *reopened(const json_t *document)
{
    struct error err = {0};
    char *text = packed_dumps(document);
    json_t *loaded = load_document(text, strlen(text), NULL, &err);
    assert_string_equal(err.message, "");
    free(text);
    return loaded;
}

static void assert_same_conclusions(const json_t *ours, const json_t *right)
{
    static const char *const keys[] = {
        "rpm",     "rpm_interval", "window",     "goodput_bps", "base_rtt_ms", "probe_counts",
        "verdict", "confidence",   "loss_ratio", "link_bps",    "queueing_ms", "percentiles_ms"};
    for (size_t i = 0; i < ARRAY_LEN(keys); i++)
        if (!json_equal(json_object_get(phase_of(ours), keys[i]),
                        json_object_get(phase_of(right), keys[i])))
            fail_msg("%s differs", keys[i]);
    assert_true(json_equal(value_at(ours, "conditions"), value_at(right, "conditions")));
}

/* Returns the thinned document, as it is read back. */
static json_t *compare_with_whole(struct script script)
{
    json_t *thinned = take_document(play(script, true)),
           *whole = take_document(play(script, false)), *saved = reopened(thinned);
    struct error err;
    assert_non_null(value_at(phase_of(thinned), "thinned"));
    assert_same_conclusions(thinned, whole);
    for (int end = END_CLIENT; end <= END_SERVER; end++)
        assert_same(document_socket_total(phase_of(thinned), "down", end, "retransmits"),
                    document_socket_total(phase_of(whole), "down", end, "retransmits"));
    assert_same(document_socket_total(phase_of(thinned), "up", END_CLIENT, "payload_bytes"),
                document_socket_total(phase_of(whole), "up", END_CLIENT, "payload_bytes"));
    assert_int_equal(rediagnose(saved, &err), 0);
    assert_true(json_equal(value_at(saved, "conditions"), value_at(whole, "conditions")));
    assert_string_equal(text_at(phase_of(saved), "verdict.summary"),
                        text_at(phase_of(whole), "verdict.summary"));
    json_decref(thinned);
    json_decref(whole);
    return saved;
}

TEST(a_default_test_is_not_thinned)
{
    json_t *document = take_document(play((struct script){.seconds = 20}, true));
    assert_true(json_is_null(json_object_get(phase_of(document), "thinned")));
    json_decref(document);
}

TEST(thinning_changes_no_figure_and_invents_no_condition)
{
    json_t *saved = compare_with_whole((struct script){.seconds = 200});
    assert_int_equal(json_array_size(value_at(saved, "conditions")), 0);
    assert_string_equal(text_at(phase_of(saved), "verdict.cause"), "bufferbloat");
    assert_int_equal(json_array_size(value_at(phase_of(saved), "probes")) +
                         count_at(phase_of(saved), "thinned.probe_count"),
                     200 * STEPS_A_SECOND);
    json_decref(saved);
}

TEST(an_outage_is_remembered_after_its_probes_have_gone)
{
    json_t *saved =
        compare_with_whole((struct script){.seconds = 100, .series_runs = 500, .outage_s = 10});
    assert_string_equal(text_at(json_array_get(value_at(saved, "conditions"), 0), "code"),
                        "outage");
    json_decref(saved);
}

TEST(replaced_sockets_are_summed)
{
    json_t *saved =
        compare_with_whole((struct script){.seconds = 60, .series_runs = 500, .replacing = true});
    assert_between(json_array_size(value_at(phase_of(saved), "sockets")), 64, 64 + SOCKETS + 2);
    json_decref(saved);
}

TEST(merged_intervals_keep_the_bytes_and_the_fastest_rate)
{
    struct run_record *run = play((struct script){.seconds = 400, .series_runs = 500}, true);
    const struct rpm_phase *algorithm = &run->phases[0].algorithm;
    double bytes = 0, fastest_bps = 0;
    int64_t start_ns = algorithm->start_ns;
    VEC_FOR_EACH (interval, &algorithm->intervals) {
        bytes += interval->goodput_bps[DIRECTION_UP] / 8 * ns_to_s(interval->end_ns - start_ns);
        fastest_bps = fmax(fastest_bps, interval->goodput_bps[DIRECTION_UP]);
        start_ns = interval->end_ns;
    }
    assert_true(algorithm->intervals.len < 200);
    assert_int_equal(algorithm->intervals.len + algorithm->merged_intervals, 400);
    assert_near(bytes, 399 * 2.5e6 + 3e6, 1);
    assert_same(fastest_bps, 24e6);
    json_decref(take_document(run));
}

TEST(a_widened_window_reaches_only_as_far_as_every_probe_is_kept)
{
    struct run_record *run = play((struct script){.seconds = 100, .foreign_only = true}, true);
    const struct rpm_result *result = &run->phases[0].result;
    assert_true(result->widened && result->window.start_ns > START_NS);
    assert_near(result->finished,
                STEPS_A_SECOND * ns_to_s(result->window.end_ns - result->window.start_ns), 2);
    json_decref(take_document(run));
}

TEST(ten_times_the_length_makes_no_larger_file)
{
    size_t first = file_bytes((struct script){.seconds = 300, .replacing = true});
    assert_true(file_bytes((struct script){.seconds = 3000, .replacing = true}) < 1.5 * first);
}

TEST(the_longest_series_fits_the_loader)
{
    struct script script = {.seconds = 600, .series_runs = THIN_MOST_RUNS, .replacing = true};
    struct run_settings settings = {
        .params = RPM_DEFAULT_PARAMS, .duration_ns = 600 * NS_PER_S, .series_runs = THIN_MOST_RUNS};
    /* The script takes no notice of the limit on its rate: it has 900 probes that stay whole. */
    double unsent = 900 * (1 - thin_most_probe_rate(&settings) / STEPS_A_SECOND);
    assert_true(((double)file_bytes(script) - 300 * unsent) * THIN_MOST_RUNS < LOAD_MAX_BYTES);
}

TEST(no_more_probes_are_sent_than_can_be_kept)
{
    struct run_settings settings = {.params = RPM_DEFAULT_PARAMS, .duration_ns = 86400 * NS_PER_S};
    assert_true(thin_most_probe_rate(&settings) >= 2000);
    settings.params.id_ns = 3600 * NS_PER_S;
    assert_true(thin_most_probe_rate(&settings) * 2 * 4 * 3600 * 1000 < LOAD_MAX_BYTES / 2.0);
}

static size_t largest_block;

static void *allocate_little(size_t size)
{
    return size <= largest_block ? malloc(size) : NULL;
}

/* A list of 2,000 probes needs a block of 16 KiB, and one of the 400 scored ones 4 KiB. */
TEST(the_figures_outlive_a_lack_of_memory)
{
    struct run_record *run = play((struct script){.seconds = 20}, true);
    for (largest_block = 8192; largest_block >= 2048; largest_block /= 4) {
        struct error err;
        json_set_alloc_funcs(allocate_little, free);
        json_t *document = document_make(run);
        json_set_alloc_funcs(malloc, free);
        json_t *saved = reopened(document);
        assert_same(number_at(phase_of(saved), "rpm"), run->phases[0].result.score.rpm);
        assert_contains(text_at(phase_of(saved), "thinned.summary"), "Memory ran out");
        assert_int_equal(json_array_size(value_at(phase_of(saved), "probes")),
                         largest_block == 8192 ? run->phases[0].result.finished : 0);
        assert_int_equal(rediagnose(saved, &err), -1);
        json_decref(saved);
        json_decref(document);
    }
    json_decref(take_document(run));
}

RUN_TESTS(cmocka_unit_test(a_default_test_is_not_thinned),
          cmocka_unit_test(thinning_changes_no_figure_and_invents_no_condition),
          cmocka_unit_test(an_outage_is_remembered_after_its_probes_have_gone),
          cmocka_unit_test(replaced_sockets_are_summed),
          cmocka_unit_test(merged_intervals_keep_the_bytes_and_the_fastest_rate),
          cmocka_unit_test(a_widened_window_reaches_only_as_far_as_every_probe_is_kept),
          cmocka_unit_test(ten_times_the_length_makes_no_larger_file),
          cmocka_unit_test(the_longest_series_fits_the_loader),
          cmocka_unit_test(no_more_probes_are_sent_than_can_be_kept),
          cmocka_unit_test(the_figures_outlive_a_lack_of_memory))
