/* No advice is already in place or unable to work, and what cannot be seen is not asserted. */
#include "unit.h"

#include <stdio.h>

#include "diagnose/caveats/probes.h"
#include "diagnose/caveats/rate.h"
#include "scene.h"

#define HOPS 5

static struct scene scene;

#define assert_lacks(text, part) assert_null(strstr(text, part))
#define assert_no_advice(part) assert_lacks(scene_first(&scene).advice, part)

static const char *warning(const char *code)
{
    scene_diagnose(&scene);
    for (size_t i = 0; i < scene.whole.warnings.count; i++)
        if (strcmp(scene.whole.warnings.items[i].code, code) == 0)
            return scene.whole.warnings.items[i].message;
    return "";
}

/* Both directions carry 1,000 full frames a second, behind these queues. */
static void fill(enum direction direction, double down_ms, double up_ms)
{
    static struct flow_reading readings[SCENE_SECONDS];
    scene_start(&scene, direction);
    for (int lane = 0; lane < LANE_COUNT; lane++)
        scene_delay(&scene, lane, STAGE_NETWORK, down_ms + up_ms);
    FOR_EACH_IN_LANE (probe, &scene, LANE_FOREIGN)
        probe->tcp_ms += down_ms + up_ms;
    scene_time_down(&scene, down_ms);
    for (int64_t i = 0; i < SCENE_SECONDS; i++) {
        double *counts = readings[i].counts, packets = 1000.0 * (double)(i + 1);
        readings[i] = scene.reading;
        readings[i].at_ns = 1 + (i + 1) * NS_PER_S - (i + 1 == SCENE_SECONDS);
        counts[FLOW_SENT] = counts[FLOW_DELIVERED] = packets;
        counts[FLOW_RECEIVED] = counts[FLOW_RECEIVED_DATA] = packets;
        counts[FLOW_SENT_BYTES] = counts[FLOW_RECEIVED_BYTES] = 1448 * packets;
    }
    LEND(scene.phase->flow.readings, readings, SCENE_SECONDS);
}

/* Load adds `ms` to the answers from hop `first` on. The last hop is the target. */
static void queue_before_hop(int first, double ms)
{
    struct hops *hops = &scene.phase->hops;
    for (hops->count = 0; hops->count < HOPS; hops->count++) {
        struct hop *hop = &hops->list[hops->count];
        int ttl = hops->count + 1;
        *hop = hop_silent();
        snprintf(hop->address, sizeof(hop->address), "192.0.2.%d", ttl);
        hop->idle_ms = 6 * ttl;
        hop->target = ttl == HOPS;
        for (int64_t s = 1; s < SCENE_SECONDS; s++)
            hop_add_sample(hop,
                           (struct hop_sample){s * NS_PER_S, hop->idle_ms + ms * (ttl >= first)});
    }
}

static struct tunnel_queues *through_a_tun(void)
{
    TEXT_COPY(scene.run.path.route.devices[0].kind, "tun");
    scene.phase->tunnel = (struct tunnel_queues){.measured = true,
                                                 .unsent_ms = NAN,
                                                 .unread_ms = NAN,
                                                 .rtt_rise_ms = NAN,
                                                 .lower = NO_POSITION,
                                                 .lower_ms = NAN,
                                                 .sent_bps = 10e6};
    return &scene.phase->tunnel;
}

TEST(an_interval_that_is_shown_as_a_factor_of_two_has_no_high_confidence)
{
    assert_int_equal(probes_most_confidence(1100, (struct margin){810, 1490}), CONFIDENCE_HIGH);
    /* "800 to 1600" */
    assert_int_equal(probes_most_confidence(1100, (struct margin){810, 1510}), CONFIDENCE_MEDIUM);
    assert_int_equal(probes_most_confidence(1100, (struct margin){500, 2400}), CONFIDENCE_LOW);
    assert_int_equal(probes_most_confidence(1100, (struct margin){NAN, NAN}), CONFIDENCE_HIGH);

    fill(DIRECTION_UP, 0, 100);
    assert_int_equal(scene_diagnose(&scene)->confidence.responsiveness, CONFIDENCE_HIGH);
    VEC_FOR_EACH (probe, &scene.phase->probes)
        probe->http_ms *= probe->start_ns < 2 * NS_PER_S ? 3 : 1;
    assert_int_not_equal(scene_diagnose(&scene)->confidence.responsiveness, CONFIDENCE_HIGH);
    assert_int_equal(scene.diagnosis->confidence.goodput, CONFIDENCE_HIGH);
}

TEST(what_a_tunnels_program_has_yet_to_read_is_not_the_networks_queue)
{
    fill(DIRECTION_UP, 0, 300);
    through_a_tun()->device_ms = 280;
    assert_cause(scene, CAUSE_TUNNEL);
    assert_int_equal(scene.diagnosis->causes.count, 1);
    assert_same(scene_first(&scene).ms, 300);
    assert_same(scene.diagnosis->queue_ms[DIRECTION_UP], 0);
    assert_advice(scene, "dev eth7 root cake bandwidth 9500kbit");
    TEXT_COPY(scene.qdisc[0].kind, "cake");
    assert_advice(scene, "shape it lower");
}

TEST(a_tunnels_own_round_trip_tells_its_far_end_from_the_path)
{
    fill(DIRECTION_DOWN, 300, 0);
    queue_before_hop(1, 300);
    struct tunnel_queues *queues = through_a_tun();
    queues->rtt_rise_ms = 10;
    assert_cause(scene, CAUSE_TUNNEL);
    assert_advice(scene, "over UDP");
    queues->rtt_rise_ms = 290;
    assert_cause(scene, CAUSE_BUFFERBLOAT);
    assert_advice(scene, "on the path that eth7 crosses");
    queues->rtt_rise_ms = 100;
    assert_same(scene_first(&scene).ms, 200);
    assert_same(scene.diagnosis->causes.items[1].ms, 100);
    queues->rtt_rise_ms = 10;
    queue_before_hop(3, 300);
    assert_cause(scene, CAUSE_BUFFERBLOAT);
    assert_advice(scene, "On 192.0.2.3: `tc");
    assert_no_advice("your own router");
}

TEST(a_queue_that_may_be_in_a_tunnel_gets_alternatives_and_no_command)
{
    static const char *const kinds[] = {"tun", "wireguard"};
    for (size_t i = 0; i < ARRAY_LEN(kinds); i++) {
        fill(DIRECTION_UP, 0, 300);
        queue_before_hop(1, 300);
        TEXT_COPY(scene.run.path.route.devices[0].kind, kinds[i]);
        assert_cause(scene, CAUSE_BUFFERBLOAT);
        assert_advice(scene, "First test outside it");
        assert_no_advice("`tc");
        assert_true(isnan(scene.diagnosis->shape_bps[DIRECTION_UP]));
    }
    *through_a_tun() = (struct tunnel_queues){true, NAN, 50, NAN, NAN, NAN, NO_POSITION, NAN, 1e7};
    assert_advice(scene, "most likely in that tunnel");
}

TEST(a_qdisc_that_held_little_is_not_the_cure_for_a_wait_under_wireguard)
{
    scene_set(&scene, LANE_SELF_UP, STAGE_QDISC, 100, 100);
    TEXT_COPY(scene.run.path.route.devices[0].kind, "wireguard");
    scene.phase->qdiscs.now_ns = NS_PER_S;
    scene.qdisc[0].now.sent_bytes = 90000;
    assert_advice(scene, "root fq_codel");
    scene.qdisc[0].now.sent_bytes *= 100;
    assert_advice(scene, "to encrypt");
}

TEST(a_flow_queue_here_is_not_told_to_keep_flows_apart)
{
    scene_set(&scene, LANE_SELF_UP, STAGE_QDISC, 100, 0);
    TEXT_COPY(scene.qdisc[0].kind, "fq");
    assert_advice(scene, "already keeps flows apart");
}

/* Each direction's rate swings by 4 Mb/s: against the other's, or with it. */
static void swing(double sign)
{
    static struct rpm_interval intervals[2 * SCENE_SECONDS];
    fill(DIRECTION_BOTH, 100, 100);
    for (int64_t i = 0; i < (int64_t)ARRAY_LEN(intervals); i++) {
        double bps = 2e6 * (double)(i % 3 - 1);
        intervals[i] = (struct rpm_interval){.end_ns = (i + 1) * NS_PER_S / 2,
                                             .goodput_bps = {18e6 + bps, 18e6 + sign * bps}};
    }
    LEND(scene.phase->algorithm.intervals, intervals, ARRAY_LEN(intervals));
}

TEST(directions_that_share_a_link_get_no_rate_and_those_that_may_get_a_caveat)
{
    swing(-1);
    assert_contains(warning("half_duplex"), "36.0 Mb/s together");
    assert_no_advice("kbit");
    assert_true(isnan(scene.diagnosis->shape_bps[DIRECTION_DOWN]));
    swing(1);
    assert_string_equal(warning("half_duplex"), "");
    assert_advice(scene, "kbit");
    assert_advice(scene, "check the rate with -s first");
    fill(DIRECTION_DOWN, 100, 0);
    assert_advice(scene, "kbit");
    assert_no_advice("-s ");
}

TEST(acks_that_take_much_of_a_direction_are_named)
{
    fill(DIRECTION_BOTH, 0, 0);
    scene.phase->flow.readings.items[SCENE_SECONDS - 1].counts[FLOW_SENT_ACKS] = 4000;
    const double *ack_bps = scene_diagnose(&scene)->ack_bps;
    assert_near(ack_bps[DIRECTION_UP], 1000 * 66 * 8, 1);
    assert_string_equal(rate_note_acks(&scene.phase->result, ack_bps).text, "");
    scene.phase->result.goodput_bps[DIRECTION_UP] = 325e3;
    assert_contains(rate_note_acks(&scene.phase->result, ack_bps).text,
                    "the download's ACKs take the rest of the uplink, up to 528 kb/s");
}

TEST(a_shaper_is_advised_only_where_it_can_work)
{
    fill(DIRECTION_DOWN, 0, 100);
    assert_advice(scene, "The test sent no upload");
    assert_no_advice("cake");
    fill(DIRECTION_UP, 0, 100);
    queue_before_hop(4, 100);
    assert_advice(scene, "tell its operator");
    queue_before_hop(2, 100);
    assert_no_advice("operator");
    fill(DIRECTION_DOWN, 100, 0);
    queue_before_hop(HOPS, 100);
    assert_advice(scene, "on the server's own interface");
    queue_before_hop(2, 100);
    assert_no_advice("server's own");
}

TEST(one_direction_at_a_time_is_advised_only_if_that_would_give_a_rate)
{
    fill(DIRECTION_BOTH, 100, 0);
    scene.phase->flow.readings.items[SCENE_SECONDS - 1].counts[FLOW_RESENT] = 1000;
    assert_advice(scene, "-s measures");
    scene.phase->busiest_thread = 1;
    assert_no_advice("-s measures");
}

TEST(a_radios_driver_that_has_fq_codel_is_not_told_to_get_it)
{
    fill(DIRECTION_UP, 0, 100);
    queue_before_hop(1, 100);
    scene.run.path.route.devices[0].wireless = true;
    assert_advice(scene, "a driver with fq_codel");
    scene.phase->qdiscs.wireless.readings = 40;
    assert_advice(scene, "its firmware's queue");
}

TEST(a_servers_lowat_is_advised_by_what_is_known_of_it)
{
    struct server_sample sample = {.reported.lowat_bytes = 128 << 10};
    struct socket_record socket = {.facts.min_rtt_ms = NAN,
                                   .server_samples = {.items = &sample, .len = 1}};
    scene_set(&scene, LANE_SELF_DOWN, STAGE_SERVER, 200, 0);
    assert_advice(scene, "First set TCP_NOTSENT_LOWAT");
    FOR_EACH_IN_LANE (probe, &scene, LANE_SELF_DOWN)
        probe->ahead[DIRECTION_DOWN] = (struct ahead){90e3, 8e3};
    assert_advice(scene, "may have a TCP_NOTSENT_LOWAT already");
    LEND(scene.phase->sockets, &socket, 1);
    assert_advice(scene, "of 128 KiB is too much");
    sample.reported.lowat_bytes = 4096;
    assert_advice(scene, "already as low as helps");
    scene.run.settings.tuning = (struct tuning){.has_lowat = true, .lowat.mode = LOWAT_OFF};
    assert_advice(scene, "The test asked for that, with --server-lowat off");
}

TEST(a_busy_cpu_is_given_only_the_ways_out_that_are_left)
{
    fill(DIRECTION_UP, 0, 0);
    struct phase_record *phase = scene.phase;
    phase->busiest_thread = 1;
    phase->cpu_s = 1;
    assert_contains(warning("cpu_bound"), "kept from running");
    phase->cpu_s = SCENE_SECONDS;
    phase->connections_open = 16;
    phase->threads = 3;
    phase->cores = 4;
    assert_contains(warning("cpu_bound"), "Use a faster client.");
    phase->cores = 8;
    TEXT_COPY(scene.run.path.tls_version, "TLSv1.3");
    assert_contains(warning("cpu_bound"),
                    "more --threads, or a faster client, or a server without");
    scene.run.path.http = HTTP_3;
    assert_lacks(warning("cpu_bound"), "TLS");
}

static void far_away(enum direction direction)
{
    scene_start(&scene, direction);
    VEC_FOR_EACH (probe, &scene.run.idle_probes)
        probe->tcp_ms = probe->tls_ms = probe->http_ms = 600;
    VEC_FOR_EACH (probe, &scene.phase->probes)
        probe->tcp_ms += 600 - SCENE_RTT_MS;
    for (int lane = 0; lane < LANE_COUNT; lane++)
        scene_delay(&scene, lane, STAGE_NETWORK, 600 - SCENE_RTT_MS);
}

TEST(an_option_that_was_given_is_not_advised)
{
    far_away(DIRECTION_BOTH);
    assert_contains(warning("long_round_trip"), "time: -s --id 2 --time-limit 40.");
    far_away(DIRECTION_DOWN);
    scene.run.settings.duration_ns = 10 * NS_PER_S;
    assert_contains(warning("long_round_trip"), "time: --id 2 --duration 40.");
    scene.run.settings.duration_ns = 60 * NS_PER_S;
    assert_contains(warning("long_round_trip"), "time: --id 2.");

    scene_start(&scene, DIRECTION_DOWN);
    scene.phase->capped = true;
    assert_contains(warning("cut_short"), "Raise the limit.");

    scene_start(&scene, DIRECTION_DOWN);
    scene.phase->result.widened = true;
    scene.phase->result.score.rpm = 100;
    assert_contains(warning("window_widened"), "A longer --id");
    scene.phase->algorithm.params.mps = 2;
    assert_contains(warning("window_widened"), "--mps allows too few");

    struct caveats caveats = {0};
    struct evidence evidence = {.phase = scene.phase, .caveats = &caveats};
    scene.phase->retransmitted_share = 0.5;
    rule_crowded_uplink(&evidence, &caveats);
    assert_contains(caveats.warnings.items[0].message, "figures: --direction up");
}

RUN_TESTS(
    cmocka_unit_test(an_interval_that_is_shown_as_a_factor_of_two_has_no_high_confidence),
    cmocka_unit_test(what_a_tunnels_program_has_yet_to_read_is_not_the_networks_queue),
    cmocka_unit_test(a_tunnels_own_round_trip_tells_its_far_end_from_the_path),
    cmocka_unit_test(a_queue_that_may_be_in_a_tunnel_gets_alternatives_and_no_command),
    cmocka_unit_test(a_qdisc_that_held_little_is_not_the_cure_for_a_wait_under_wireguard),
    cmocka_unit_test(a_flow_queue_here_is_not_told_to_keep_flows_apart),
    cmocka_unit_test(directions_that_share_a_link_get_no_rate_and_those_that_may_get_a_caveat),
    cmocka_unit_test(acks_that_take_much_of_a_direction_are_named),
    cmocka_unit_test(a_shaper_is_advised_only_where_it_can_work),
    cmocka_unit_test(one_direction_at_a_time_is_advised_only_if_that_would_give_a_rate),
    cmocka_unit_test(a_radios_driver_that_has_fq_codel_is_not_told_to_get_it),
    cmocka_unit_test(a_servers_lowat_is_advised_by_what_is_known_of_it),
    cmocka_unit_test(a_busy_cpu_is_given_only_the_ways_out_that_are_left),
    cmocka_unit_test(an_option_that_was_given_is_not_advised))
