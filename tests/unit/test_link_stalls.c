/* Stalls, and what must not pass for them, from scripted requests after the load. */
#include "unit.h"

#include "diagnose/stalls/stalls.h"
#include "scene.h"

#define REQUESTS 300
#define APART_MS 10
#define FIRST_MS 5000

static struct scene scene;
static struct idle_request requests[REQUESTS];

static double sent_ms(const struct idle_request *request)
{
    return ns_to_ms(request->sent_ns) - FIRST_MS;
}

static void start(void)
{
    scene_start(&scene, DIRECTION_DOWN);
    for (uint32_t i = 0; i < REQUESTS; i++)
        requests[i] = (struct idle_request){(FIRST_MS + (int64_t)i * APART_MS) * NS_PER_MS,
                                            SCENE_RTT_MS, 0, .connection = i % 4};
    LEND(scene.run.after_load.requests, requests, REQUESTS);
}

/* What an answer that is due at `due_ms` waits for a stop of `ms` from `from_ms` on. */
static double wait_ms(double due_ms, double from_ms, double ms)
{
    return due_ms >= from_ms && due_ms < from_ms + ms ? from_ms + ms - due_ms : 0;
}

static void stop(double from_ms, double ms)
{
    VEC_FOR_EACH (request, &scene.run.after_load.requests)
        request->http_ms += wait_ms(sent_ms(request) + SCENE_RTT_MS, from_ms, ms);
}

static void stop_every(double period_ms, double ms)
{
    for (int i = 0; 105 + i * period_ms + ms < REQUESTS * APART_MS; i++)
        stop(105 + i * period_ms, ms);
}

/* The server's kernel ACKs all the same, after at most `ack_ms`. */
static void put_in_server(double ack_ms)
{
    VEC_FOR_EACH (request, &scene.run.after_load.requests)
        request->in_server_ms = fmax(request->http_ms - SCENE_RTT_MS - ack_ms, 0);
}

static struct stalls found(void)
{
    struct stalls stalls = stalls_find(&scene.run, scene.phase);
    stalls_free(&stalls);
    return stalls;
}

TEST(stalls_are_given_with_their_length_and_period)
{
    static const double cases[][2] = {{50, 300}, {200, 1000}, {600, 1100}};
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        start();
        stop_every(cases[i][1], cases[i][0]);
        assert_true(fabs(found().length_ms - cases[i][0]) <= APART_MS / 2.0);
        assert_true(fabs(found().period_ms - cases[i][1]) < 1);
        assert_cause(scene, CAUSE_STALLS);
        assert_contains(scene_first(&scene).evidence, "need no load");
        assert_advice(scene, "shaping will not help");
    }
}

TEST(uneven_stalls_have_no_period)
{
    start();
    stop(205, 100);
    stop(645, 100);
    stop(1805, 100);
    stop(2525, 100);
    assert_contains(scene_first(&scene).evidence, "at uneven times, on average 0.8 s apart");
}

TEST(one_stall_is_no_cause)
{
    start();
    stop(505, 200);
    assert_int_equal(found().after_load, 1);
    assert_cause(scene, CAUSE_NONE);
}

TEST(a_server_that_is_not_running_is_not_the_link)
{
    for (int ms = 60; ms < 400; ms += 70) {
        start();
        stop_every(700, ms);
        put_in_server(40);
        assert_int_equal(found().place, STALL_IN_SERVER);
        assert_cause(scene, CAUSE_NONE);
    }
}

TEST(stalls_that_cannot_be_placed_name_no_cause)
{
    start();
    stop_every(1000, 200);
    VEC_FOR_EACH (request, &scene.run.after_load.requests)
        request->in_server_ms = NAN;
    assert_true(found().recur);
    assert_cause(scene, CAUSE_NONE);
}

/* On a long path, many answers are due in the pause. */
TEST(a_pause_of_this_machine_is_no_stall)
{
    size_t kept = 0;
    start();
    for (struct idle_request *request = requests; request < requests + REQUESTS; request++) {
        request->http_ms = 300 + wait_ms(fmod(sent_ms(request) + 300, 1000), 705, 200);
        if (wait_ms(fmod(sent_ms(request), 1000), 705, 200) == 0)
            requests[kept++] = *request;
    }
    scene.run.after_load.requests.len = kept;
    assert_int_equal(found().after_load, 0);
}

TEST(time_outs_of_one_connection_after_another_are_no_stall)
{
    start();
    VEC_FOR_EACH (request, &scene.run.after_load.requests)
        request->http_ms += wait_ms(fmod(sent_ms(request) + SCENE_RTT_MS, 1000),
                                    105 + 70.0 * request->connection, 400);
    assert_int_equal(found().after_load, 0);
}

TEST(a_queue_that_swings_is_no_stall)
{
    start();
    VEC_FOR_EACH (request, &scene.run.after_load.requests)
        request->http_ms += 0.9 * fabs(fmod(sent_ms(request), 600) - 300);
    assert_int_equal(found().after_load, 0);
}

/* The probes of every fourth turn meet a stall, which the attribution put in `stage`. */
static void stall_the_load(enum stage stage, double queue_ms)
{
    start();
    stop_every(800, 160);
    VEC_FOR_EACH (probe, &scene.phase->probes) {
        double ms = probe->start_ns / (200 * NS_PER_MS) % 4 == 3 ? 160 : 0;
        probe->stages_ms[VIEW_MAIN][stage] += ms;
        probe->stages_ms[VIEW_MAIN][STAGE_NETWORK] += queue_ms;
        probe->http_ms += ms + queue_ms;
        probe->end_ns = probe->start_ns + (int64_t)(probe->http_ms * NS_PER_MS);
        probe->tcp_ms = probe->tls_ms = NAN;
    }
    scene.phase->result.window.end_ns += NS_PER_S;
}

TEST(a_stall_keeps_its_time_from_every_other_rule)
{
    static const enum stage stages[] = {STAGE_NETWORK, STAGE_SERVER, STAGE_SEND_BUFFER};
    for (size_t i = 0; i < ARRAY_LEN(stages); i++) {
        stall_the_load(stages[i], 0);
        assert_cause(scene, CAUSE_STALLS);
        assert_int_equal(scene.diagnosis->causes.count, 1);
        assert_true(fabs(scene_first(&scene).ms - 160.0 / 4) < 0.01);
    }
}

TEST(a_deep_queue_beside_stalls_is_found_at_its_own_depth)
{
    stall_the_load(STAGE_NETWORK, 60);
    assert_cause(scene, CAUSE_BUFFERBLOAT);
    assert_true(fabs(scene_first(&scene).queue_ms - 60) < 0.01);
    assert_int_equal(scene.diagnosis->causes.items[1].kind, CAUSE_STALLS);
}

TEST(what_stalls_drop_is_no_faulty_link)
{
    start();
    stop_every(1000, 200);
    VEC_FOR_EACH (request, &scene.run.after_load.requests)
        request->lossy = request->http_ms > SCENE_RTT_MS;
    scene.counts[FLOW_RESENT] = 10;
    scene.run.after_load.packets[DIRECTION_UP] = REQUESTS;
    scene.run.after_load.lost[DIRECTION_UP] = 60;
    assert_int_not_equal(scene_diagnose(&scene)->loss[DIRECTION_UP], LOSS_WITHOUT_LOAD);
    requests[80].lossy = requests[180].lossy = true;
    assert_int_equal(scene_diagnose(&scene)->loss[DIRECTION_UP], LOSS_WITHOUT_LOAD);
}

static bool has(enum condition_kind kind)
{
    return caveats_have(&scene_diagnose(&scene)->caveats, kind);
}

TEST(a_queue_that_outlasts_the_load_is_other_traffic)
{
    start();
    VEC_FOR_EACH (request, &scene.run.after_load.requests)
        request->http_ms += fmax(500 - sent_ms(request), 0);
    assert_false(has(CONDITION_LINK_BUSY));
    VEC_FOR_EACH (request, &scene.run.after_load.requests)
        request->http_ms += 120;
    assert_true(has(CONDITION_LINK_BUSY));
    assert_contains(scene.diagnosis->caveats.conditions[0].message, "120 ms more");
    put_in_server(40);
    assert_false(has(CONDITION_LINK_BUSY));
}

static void answer_late(double ms)
{
    scene_set(&scene, LANE_SELF_DOWN, STAGE_SERVER, ms, ms);
    VEC_FOR_EACH (probe, &scene.run.idle_probes)
        probe->http_ms = probe->tls_ms = SCENE_RTT_MS + ms;
    assert_true(has(CONDITION_PROXY_ON_PATH));
}

TEST(a_server_that_is_only_busy_is_no_proxy)
{
    answer_late(40);
    scene.probes[7].http_ms = SCENE_RTT_MS + 1;
    assert_false(has(CONDITION_PROXY_ON_PATH));

    answer_late(40);
    scene.probes[7].served_ms[SERVED_READ] = 39;
    assert_false(has(CONDITION_PROXY_ON_PATH));

    answer_late(15);
    for (size_t i = 1; i < ARRAY_LEN(scene.idle); i++)
        scene.idle[i].http_ms += 10.0 * (double)i;
    scene.phase->hops.count = 1;
    scene.phase->hops.list[0] = (struct hop){.target = true, .idle_ms = SCENE_RTT_MS + 15};
    assert_true(has(CONDITION_PROXY_ON_PATH));
    scene.phase->hops.list[0].idle_ms = SCENE_RTT_MS;
    assert_false(has(CONDITION_PROXY_ON_PATH));
}

RUN_TESTS(cmocka_unit_test(stalls_are_given_with_their_length_and_period),
          cmocka_unit_test(uneven_stalls_have_no_period), cmocka_unit_test(one_stall_is_no_cause),
          cmocka_unit_test(a_server_that_is_not_running_is_not_the_link),
          cmocka_unit_test(stalls_that_cannot_be_placed_name_no_cause),
          cmocka_unit_test(a_pause_of_this_machine_is_no_stall),
          cmocka_unit_test(time_outs_of_one_connection_after_another_are_no_stall),
          cmocka_unit_test(a_queue_that_swings_is_no_stall),
          cmocka_unit_test(a_stall_keeps_its_time_from_every_other_rule),
          cmocka_unit_test(a_deep_queue_beside_stalls_is_found_at_its_own_depth),
          cmocka_unit_test(what_stalls_drop_is_no_faulty_link),
          cmocka_unit_test(a_queue_that_outlasts_the_load_is_other_traffic),
          cmocka_unit_test(a_server_that_is_only_busy_is_no_proxy))
