/* --l4s from the packets to the words, on simulated paths. */
#include "unit.h"

#include "diagnose/path/l4s_diagnosis.h"
#include "mbm/echo.h"
#include "report/l4s.h"

#define START_NS (1000 * NS_PER_S)
#define LOAD_NS (START_NS + 500 * NS_PER_MS)
#define PAIR_GAP_NS (50 * NS_PER_MS)
#define ONE_WAY_MS 15.0
#define DROPPED ECN_MARKS

/* One direction. Each array is by the mark that was sent. */
struct leg {
    double wait_ms[L4S_STREAMS]; /* under load */
    double load_ms;              /* the queue that the load meets */
    double growth_ms_per_s;      /* of both waits */
    double jitter_ms;
    double detour_ms; /* of ECT(1), idle too */
    bool rewrites[L4S_STREAMS];
    enum ecn_mark to[L4S_STREAMS];
    int one_in; /* under load, of the packets that it rewrites; 0 for all, always */
    int count;
};

struct path {
    struct leg legs[DIRECTIONS];
    int seconds;
    double drift_ppm;
    int64_t server_ahead_ns;
    bool untraced;
    bool favours_udp; /* ACKs and handshakes wait with the load */
    double goodput_bps;
};

struct trip {
    int64_t at_ns;
    enum ecn_mark mark;
    struct packet packet;
};

static int by_arrival(const void *a, const void *b)
{
    int64_t apart_ns = ((const struct trip *)a)->at_ns - ((const struct trip *)b)->at_ns;
    return (apart_ns > 0) - (apart_ns < 0);
}

static bool cross(struct leg *leg, struct trip *trip)
{
    enum ecn_mark sent = trip->mark;
    bool loaded = trip->at_ns > LOAD_NS;
    double ms = ONE_WAY_MS + loaded * leg->wait_ms[sent] + drand48() * leg->jitter_ms;
    ms += loaded * leg->growth_ms_per_s * ns_to_s(trip->at_ns - LOAD_NS);
    trip->at_ns += (int64_t)((ms + (sent == ECN_ECT1) * leg->detour_ms) * 1e6);
    if (leg->rewrites[sent] && (!leg->one_in || (loaded && ++leg->count % leg->one_in == 0)))
        trip->mark = leg->to[sent];
    return trip->mark != DROPPED;
}

static int64_t server_clock_ns(const struct path *path, int64_t ns)
{
    return ns + path->server_ahead_ns + (int64_t)((double)(ns - START_NS) * path->drift_ppm / 1e6);
}

static void exchange(struct path *path, struct l4s_record *record, int64_t end_ns)
{
    struct trip *trips =
        calloc(2 * (size_t)((end_ns - START_NS) / PAIR_GAP_NS + 1), sizeof(*trips));
    struct echoer echoer = {0};
    size_t pings = 0, echoes = 0;
    for (int64_t now_ns = START_NS; now_ns < end_ns; now_ns += PAIR_GAP_NS) {
        for (int i = 0; i < 2; i++) {
            struct trip *trip = &trips[pings];
            trip->at_ns = now_ns;
            assert_true(echo_ask(record, now_ns, &trip->packet, &trip->mark));
            pings += cross(&path->legs[DIRECTION_UP], trip);
        }
    }
    qsort(trips, pings, sizeof(*trips), by_arrival);
    for (size_t i = 0; i < pings; i++) {
        struct trip ping = trips[i], *echo = &trips[echoes];
        int64_t its_ns = server_clock_ns(path, ping.at_ns);
        *echo = (struct trip){ping.at_ns + 7 * NS_PER_MS, .mark = ping.packet.round};
        assert_true(echoer_answer(&echoer, &ping.packet, ping.mark, its_ns, its_ns + 7 * NS_PER_MS,
                                  &echo->packet));
        echoes += cross(&path->legs[DIRECTION_DOWN], echo);
    }
    qsort(trips, echoes, sizeof(*trips), by_arrival);
    for (size_t i = 0; i < echoes && trips[i].at_ns <= end_ns; i++)
        echo_enter(record, &trips[i].packet, trips[i].mark, trips[i].at_ns);
    free(trips);
}

static double thin_tcp_ms(const struct path *path, int direction)
{
    const struct leg *leg = &path->legs[direction];
    return path->favours_udp ? leg->load_ms : leg->wait_ms[ECN_NOT_ECT];
}

static double lanes_idle_ms[LANE_COUNT], divided_ms[DIRECTIONS];

static void add_load(const struct path *path, struct phase_record *phase)
{
    int64_t at_ns = phase->result.window.end_ns;
    double idle_ms = 2 * ONE_WAY_MS + (path->legs[0].jitter_ms + path->legs[1].jitter_ms) / 2;
    for (int d = 0; d < DIRECTIONS; d++) {
        enum lane lane = d == DIRECTION_UP ? LANE_SELF_UP : LANE_SELF_DOWN;
        double rtt_ms = idle_ms + path->legs[d].load_ms + thin_tcp_ms(path, !d);
        struct socket_record socket = {.facts.direction = d};
        struct probe self = probe_make(lane, 1, at_ns),
                     foreign = probe_make(LANE_FOREIGN, 2, at_ns);
        self.outcome = foreign.outcome = PROBE_OK;
        self.end_ns = foreign.end_ns = at_ns;
        self.attributed[VIEW_MAIN] = !path->untraced;
        self.stages_ms[VIEW_MAIN][STAGE_NETWORK] = rtt_ms;
        foreign.tcp_ms = idle_ms + thin_tcp_ms(path, d) + thin_tcp_ms(path, !d);
        for (int i = 0; i < 10; i++)
            assert_true(
                VEC_PUSH(&phase->probes, self) && VEC_PUSH(&phase->probes, foreign) &&
                VEC_PUSH(&socket.samples, ((struct socket_sample){at_ns, .srtt_ms = rtt_ms})));
        assert_true(VEC_PUSH(&phase->sockets, socket));
        lanes_idle_ms[lane] = idle_ms;
        divided_ms[d] = path->untraced ? NAN : path->legs[d].load_ms;
        phase->result.goodput_bps[d] = path->goodput_bps ?: 50e6;
    }
}

static json_t *result;
static double kept_share; /* of the pings */

/* Leaves the phase's keys in `result`. The window is the last four seconds. */
static void run_on(struct path path)
{
    static struct run_record run;
    int64_t end_ns = LOAD_NS + (path.seconds ?: 10) * NS_PER_S;
    struct phase_record *phase = run.phases;
    run = (struct run_record){.phase_count = 1};
    phase->algorithm.direction = DIRECTION_BOTH;
    phase->result.window = (struct window){end_ns - 4 * NS_PER_S, end_ns};
    phase->l4s = (struct l4s_record){.asked = true, .load_ns = LOAD_NS};
    exchange(&path, &phase->l4s, end_ns);
    add_load(&path, phase);
    json_decref(result);
    size_t pings = phase->l4s.pings.len;
    l4s_thin(&phase->l4s, phase->result.window, 2400);
    kept_share = (double)phase->l4s.pings.len / (double)pings;
    struct l4s_diagnosis diagnosis;
    l4s_diagnose(phase, lanes_idle_ms, divided_ms, &diagnosis);
    result = l4s_enter(json_object(), &diagnosis);
    record_free(&run);
}

static void run_both(struct leg leg)
{
    run_on((struct path){.legs = {leg, leg}});
}

static const struct leg fifo = {{100, 100}, .load_ms = 100}, dual = {{15, 1}, .load_ms = 15},
                        fair = {{0.3, 0.3}, .load_ms = 12};

#define assert_kind(dir, kind) assert_string_equal(text_at(result, "l4s." dir ".kind"), kind)
#define assert_says(dir, words) assert_contains(text_at(result, "l4s." dir ".summary"), words)
#define assert_null_at(path) assert_null(value_at(result, "l4s." path))
#define figure(path) number_at(result, "l4s." path)

TEST(each_kind_is_told_beside_each_other_kind)
{
    const struct {
        struct leg leg;
        const char *kind;
    } cases[] = {
        {fifo, "shared_queue"},
        {{{8, 8}, .load_ms = 8}, "shared_queue"},
        {dual, "separate_queue"},
        {{{0.3, 0.3}, .load_ms = 60}, "flow_queueing"},
        {{{100, 100}, .load_ms = 100, .rewrites[ECN_ECT1] = true, .to[ECN_ECT1] = ECN_NOT_ECT},
         "bleached"},
        {{{0, 0}, .load_ms = 0}, "no_queue"},
    };
    for (size_t down = 0; down < ARRAY_LEN(cases); down++) {
        for (size_t up = 0; up < ARRAY_LEN(cases); up++) {
            run_on((struct path){.legs = {cases[down].leg, cases[up].leg}});
            assert_kind("down", cases[down].kind);
            assert_kind("up", cases[up].kind);
            assert_near(figure("down.ect1_ms"), cases[down].leg.wait_ms[ECN_ECT1], 0.5);
            assert_near(figure("up.not_ect_ms"), cases[up].leg.wait_ms[ECN_NOT_ECT], 0.5);
        }
    }
}

TEST(separate_queue_is_null_only_without_a_queue)
{
    run_on((struct path){.legs = {dual, fair}});
    assert_true(json_is_true(value_at(result, "l4s.down.separate_queue")));
    assert_true(json_is_false(value_at(result, "l4s.up.separate_queue")));
    run_on((struct path){.legs = {fifo}});
    assert_true(json_is_false(value_at(result, "l4s.down.separate_queue")));
    assert_null_at("up.separate_queue");
}

TEST(a_slower_queue_for_ect1_is_called_so)
{
    run_both((struct leg){{2, 40}, .load_ms = 2});
    assert_says("up", "On the way up, ECT(1) has a queue of its own, a slower one");
}

TEST(a_queue_before_the_bleaching_is_still_seen)
{
    run_both((struct leg){
        {50, 1}, .load_ms = 50, .rewrites[ECN_ECT1] = true, .to[ECN_ECT1] = ECN_NOT_ECT});
    assert_kind("down", "bleached");
    assert_true(json_is_true(value_at(result, "l4s.down.separate_queue")));
    assert_says("down", "100% of ECT(1) packets were bleached to Not-ECT");
}

TEST(rewritten_marks_are_named)
{
    run_both((struct leg){.rewrites[ECN_ECT1] = true, .to[ECN_ECT1] = ECN_ECT0});
    assert_same(figure("up.kept_ratio"), 0);
    assert_says("up", "rewritten to ECT(0)");

    run_both((struct leg){.rewrites[ECN_ECT1] = true, .to[ECN_ECT1] = ECN_CE});
    assert_says("up", "CE does not mean congestion");

    run_both((struct leg){.rewrites[ECN_ECT1] = true, .to[ECN_ECT1] = ECN_CE, .one_in = 1});
    assert_says("up", "the mark survived, and 100% arrived as CE");

    run_both((struct leg){.rewrites[ECN_ECT1] = true, .to[ECN_ECT1] = ECN_NOT_ECT, .one_in = 5});
    assert_says("up", "the mark survived on only 80%");

    run_both((struct leg){
        {1, 1}, .load_ms = 50, .rewrites[ECN_NOT_ECT] = true, .to[ECN_NOT_ECT] = ECN_ECT1});
    assert_null_at("up.kind");
    assert_says("up", "marks Not-ECT packets too");
}

TEST(loss_is_attributed_to_its_stream_and_direction)
{
    struct leg down = fifo, up = fifo;
    down.rewrites[ECN_NOT_ECT] = up.rewrites[ECN_ECT1] = true;
    down.to[ECN_NOT_ECT] = up.to[ECN_ECT1] = DROPPED;
    down.one_in = 3;
    up.one_in = 5;
    run_on((struct path){.legs = {down, up}});
    assert_near(figure("down.not_ect_loss_ratio"), 1 / 3.0, 0.02);
    assert_near(figure("up.ect1_loss_ratio"), 1 / 5.0, 0.02);
    assert_same(figure("down.ect1_loss_ratio") + figure("up.not_ect_loss_ratio"), 0);
}

TEST(packets_still_in_a_deep_queue_are_not_lost)
{
    run_both((struct leg){{1500, 1}, .load_ms = 1500});
    assert_same(figure("down.not_ect_loss_ratio") + figure("up.not_ect_loss_ratio"), 0);
    assert_near(figure("down.not_ect_ms"), 1500, 1);
}

TEST(a_path_that_drops_ect1_both_ways_is_seen_to)
{
    run_both((struct leg){.rewrites[ECN_ECT1] = true, .to[ECN_ECT1] = DROPPED});
    assert_says("down", "drops ECT(1)");
    assert_says("up", "drops ECT(1)");
    assert_null_at("up.kept_ratio");
    assert_null_at("down.kind");
}

TEST(nothing_getting_through_gives_a_reason)
{
    run_both((struct leg){.rewrites = {true, true}, .to = {DROPPED, DROPPED}, .one_in = 1});
    assert_null(value_at(result, "l4s"));
    assert_contains(text_at(result, "l4s_reason"), "too few");
}

TEST(drift_is_removed_where_either_way_is_ever_empty)
{
    for (int ppm = -200; ppm <= 200; ppm += 400) {
        run_on((struct path){.legs = {fifo}, .seconds = 110, .drift_ppm = ppm});
        assert_near(figure("down.ect1_ms"), 100, 0.5);
        assert_near(figure("up.ect1_ms"), 0, 0.5);
        assert_kind("up", "no_queue");
        run_on((struct path){.legs = {dual, fifo}, .seconds = 110, .drift_ppm = ppm});
        assert_near(figure("down.ect1_ms"), 1, 0.5);
        assert_near(figure("up.ect1_ms"), 100, 0.5);
    }
}

TEST(drift_that_cannot_be_seen_makes_no_queue)
{
    struct leg little = {{4.5, 4.5}, .load_ms = 4.5},
               growing = {{100, 100}, .load_ms = 100, .growth_ms_per_s = 0.25};
    run_on((struct path){.legs = {growing, little}, .seconds = 110, .drift_ppm = 200});
    assert_true(figure("up.ect1_ms") > 20);
    assert_null_at("up.separate_queue");
    assert_kind("down", "shared_queue");
}

TEST(only_a_long_phase_loses_its_old_pings)
{
    run_on((struct path){.legs = {fifo}, .seconds = 20});
    assert_same(kept_share, 1);
    run_on((struct path){.legs = {fifo}, .seconds = 600, .drift_ppm = 200});
    assert_true(kept_share * 600 * 2 * NS_PER_S / PAIR_GAP_NS < 2400);
    assert_near(figure("down.ect1_ms"), 100, 0.5);
    assert_near(figure("up.ect1_ms"), 0, 0.5);
}

TEST(the_servers_microseconds_may_wrap)
{
    int64_t wrap_ns = (INT64_C(1) << 32) * NS_PER_US;
    run_on(
        (struct path){.legs = {fifo, dual}, .server_ahead_ns = wrap_ns - LOAD_NS - 8 * NS_PER_S});
    assert_near(figure("down.ect1_ms"), 100, 1.1);
    assert_near(figure("up.not_ect_ms"), 15, 1.1);
}

TEST(jitter_makes_neither_a_queue_nor_a_second_one)
{
    for (long seed = 0; seed < 300; seed++) {
        srand48(seed);
        run_on((struct path){
            .legs = {{.jitter_ms = 20}, {{100, 100}, .load_ms = 100, .jitter_ms = 20}}});
        assert_null_at("down.separate_queue");
        assert_kind("up", "shared_queue");
    }
}

TEST(a_longer_route_for_ect1_is_no_queue_of_its_own)
{
    run_both((struct leg){.detour_ms = 20, .jitter_ms = 1});
    assert_kind("down", "no_queue");
}

TEST(the_packet_being_sent_on_a_slow_link_is_no_shared_queue)
{
    struct leg slow = {{12, 12}, .load_ms = 100};
    run_on((struct path){.legs = {slow, slow}, .goodput_bps = 1e6});
    assert_kind("up", "flow_queueing");
}

TEST(untraced_a_delayed_ack_is_not_flow_queueing)
{
    run_on((struct path){.legs = {{{0, 0}, .load_ms = 30}, {{0, 0}, .load_ms = 100}},
                         .untraced = true});
    assert_null_at("down.kind");
    assert_kind("up", "flow_queueing");
}

TEST(beside_a_deep_queue_only_tcps_own_division_shows_that_there_is_none)
{
    run_on((struct path){.legs = {fifo}, .untraced = true});
    assert_null_at("up.kind");
}

TEST(acks_that_wait_where_udp_does_not_are_not_the_other_ways_queue)
{
    struct path path = {.legs = {{{0, 0}, .load_ms = 0}, {{0, 0}, .load_ms = 100}},
                        .favours_udp = true};
    run_on(path);
    assert_kind("down", "no_queue");
    assert_kind("up", "flow_queueing");
    path.untraced = true;
    run_on(path);
    assert_null_at("down.kind");
    assert_says("down", "with -s");
}

static bool answers(struct echoer *echoer, uint32_t seq, int64_t now_ns)
{
    struct packet echo;
    return echoer_answer(echoer, &(struct packet){PACKET_PING, .seq = seq}, ECN_ECT1, now_ns,
                         now_ns, &echo);
}

TEST(the_server_answers_a_ping_once_and_within_its_rate)
{
    struct echoer echoer = {0};
    assert_true(answers(&echoer, 1000, START_NS) && answers(&echoer, 681, START_NS));
    assert_false(answers(&echoer, 1000, START_NS) || answers(&echoer, 680, START_NS));

    int answered = 0;
    echoer = (struct echoer){0};
    for (uint32_t ms = 0; ms <= 10000; ms++)
        answered += answers(&echoer, ms, START_NS + ms * NS_PER_MS);
    assert_int_equal(answered, 320 + 10 * 100);
}

TEST(an_echo_of_no_ping_is_ignored)
{
    struct l4s_record record = {0};
    echo_enter(&record, &(struct packet){PACKET_ECHO, .sightings.passed = 1}, ECN_CE, START_NS);
    assert_int_equal(record.heard_ns, 0);
}

RUN_TESTS(cmocka_unit_test(each_kind_is_told_beside_each_other_kind),
          cmocka_unit_test(separate_queue_is_null_only_without_a_queue),
          cmocka_unit_test(a_slower_queue_for_ect1_is_called_so),
          cmocka_unit_test(a_queue_before_the_bleaching_is_still_seen),
          cmocka_unit_test(rewritten_marks_are_named),
          cmocka_unit_test(loss_is_attributed_to_its_stream_and_direction),
          cmocka_unit_test(packets_still_in_a_deep_queue_are_not_lost),
          cmocka_unit_test(a_path_that_drops_ect1_both_ways_is_seen_to),
          cmocka_unit_test(nothing_getting_through_gives_a_reason),
          cmocka_unit_test(drift_is_removed_where_either_way_is_ever_empty),
          cmocka_unit_test(drift_that_cannot_be_seen_makes_no_queue),
          cmocka_unit_test(only_a_long_phase_loses_its_old_pings),
          cmocka_unit_test(the_servers_microseconds_may_wrap),
          cmocka_unit_test(jitter_makes_neither_a_queue_nor_a_second_one),
          cmocka_unit_test(a_longer_route_for_ect1_is_no_queue_of_its_own),
          cmocka_unit_test(the_packet_being_sent_on_a_slow_link_is_no_shared_queue),
          cmocka_unit_test(untraced_a_delayed_ack_is_not_flow_queueing),
          cmocka_unit_test(beside_a_deep_queue_only_tcps_own_division_shows_that_there_is_none),
          cmocka_unit_test(acks_that_wait_where_udp_does_not_are_not_the_other_ways_queue),
          cmocka_unit_test(the_server_answers_a_ping_once_and_within_its_rate),
          cmocka_unit_test(an_echo_of_no_ping_is_ignored))
