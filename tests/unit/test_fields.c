/* The table of fields: what is written comes back, and the rules make the same of it. */
#include "unit.h"

#include "base/packed.h"
#include "base/text.h"
#include "report/document.h"
#include "report/record/run.h"
#include "scene.h"

static struct scene scene;

/* As it is read from a file, with nothing packed. */
static json_t *saved(const struct run_record *run)
{
    json_t *document = document_make(run);
    char *text = packed_dumps(document);
    json_decref(document);
    document = json_loads(text, 0, NULL);
    free(text);
    assert_non_null(document);
    return document;
}

static void set_the_scene(void)
{
    static struct socket_sample sample = {NS_PER_S, 31, 10, 1448, 4096, 3000, 2, 1, 0};
    static struct socket_record socket = {
        .facts = {.id = 7, .direction = DIRECTION_UP, .cc = "bbr", .payload_bytes = 5000000000}};
    static struct l4s_ping pings[] = {
        {0, 1000, L4S_MISSED, .back_ns = 0},
        {9, 2000, L4S_ECHOED, 3000, {-4.5, 34.5}, {ECN_CE, ECN_ECT1}}};
    scene_set(&scene, LANE_SELF_UP, STAGE_NETWORK, 100, 100);
    struct run_record *run = &scene.run;
    struct phase_record *phase = scene.phase;
    run->start_ns = 1;
    run->settings.params = phase->algorithm.params;
    run->path.ip_version = 4;
    run->disturbances[DISTURBANCE_ROUTE_CHANGE] = (struct disturbance){NS_PER_S, "route moved", 1};
    warnings_add(&run->notices, "download_gaps", "It had gaps.");
    LEND(socket.samples, &sample, 1);
    LEND(phase->sockets, &socket, 1);
    phase->l4s = (struct l4s_record){.asked = true, .load_ns = 5000};
    LEND(phase->l4s.pings, pings, ARRAY_LEN(pings));
    phase->qdiscs.first_ns = 1;
    phase->qdiscs.now_ns = 1 + 4 * NS_PER_S;
    phase->result.failed = 3;
    TEXT_COPY(phase->first_failure, "it was reset");
    scene_diagnose(&scene);
}

TEST(a_restored_record_gives_the_same_document)
{
    static struct run_record restored;
    struct error err;
    set_the_scene();
    json_t *first = saved(&scene.run), *value;
    assert_int_equal(run_restore(first, &restored, &err), 0);
    json_t *second = saved(&restored), *phase = json_array_get(value_at(first, "phases"), 0);
    const char *key;
    json_object_foreach (phase, key, value)
        if (!json_equal(value, json_object_get(json_array_get(value_at(second, "phases"), 0), key)))
            fail_msg("%s differs", key);
    assert_true(json_equal(first, second));
    assert_string_equal(text_at(phase, "verdict.cause"), "bufferbloat");
    assert_int_equal(restored.phases[0].sockets.items[0].facts.payload_bytes, 5000000000);
    assert_int_equal(restored.phases[0].l4s.pings.items[1].seq, 9);
    assert_same(restored.phases[0].l4s.pings.items[1].ms[DIRECTION_DOWN], -4.5);
    record_free(&restored);
    json_decref(first);
    json_decref(second);
}

TEST(the_rules_leave_the_record_as_it_was)
{
    static struct scene before;
    static struct diagnosis diagnosis;
    set_the_scene();
    memcpy(&before, &scene, sizeof(scene));
    diagnose(&scene.run, &diagnosis);
    assert_memory_equal(&before, &scene, sizeof(scene));
    assert_int_equal(scene.phase->result.goodput, CONFIDENCE_HIGH);
    assert_int_equal(diagnosis.phases[0].confidence.goodput, CONFIDENCE_MEDIUM);
}

RUN_TESTS(cmocka_unit_test(a_restored_record_gives_the_same_document),
          cmocka_unit_test(the_rules_leave_the_record_as_it_was))
