/* A record of release 9f2f1cd, which has no readings of the load and no bytes ahead of a probe. */
#include "unit.h"

#include "report/record/released.h"
#include "scene.h"

static struct scene scene;

static void estimate_for(const char *text)
{
    json_t *result = json_loads(text, 0, NULL);
    released_estimate(result, &scene.run);
    json_decref(result);
}

/* Requests on the upload wait 200 ms unsent, and its socket resent 120 packets of 1000. */
static const struct phase_diagnosis *diagnose_old(struct lowat lowat)
{
    static struct socket_record socket = {
        .facts = {.data_packets_sent = 1000, .retransmits = 120, .min_rtt_ms = NAN}};
    scene_set(&scene, LANE_SELF_UP, STAGE_SEND_BUFFER, 200, 0);
    scene.run.settings.lowat = lowat;
    scene.phase->flow = (struct flow){0};
    LEND(scene.phase->sockets, &socket, 1);
    VEC_FOR_EACH (probe, &scene.phase->probes) {
        probe->ahead[DIRECTION_DOWN] = probe->ahead[DIRECTION_UP] = (struct ahead){NAN, NAN};
        probe->window_share = NAN;
    }
    estimate_for("{\"phases\": [{}]}");
    const struct phase_diagnosis *diagnosis = scene_diagnose(&scene);
    VEC_FREE(&scene.phase->flow.readings);
    return diagnosis;
}

TEST(the_sockets_totals_give_the_loss_up_and_nothing_of_the_way_down)
{
    const struct phase_diagnosis *diagnosis = diagnose_old((struct lowat){.mode = LOWAT_AUTO});
    assert_same(diagnosis->loss_ratio[DIRECTION_UP], 0.12);
    assert_true(isnan(diagnosis->loss_ratio[DIRECTION_DOWN]));
}

TEST(the_lowat_in_force_says_what_a_request_waited_for)
{
    struct cause first = diagnose_old((struct lowat){.mode = LOWAT_OFF})->causes.items[0];
    assert_int_equal(first.kind, CAUSE_LOCAL_SEND_BUFFER);
    assert_same(first.ms, 100);
    first = diagnose_old((struct lowat){.mode = LOWAT_AUTO})->causes.items[0];
    assert_int_equal(first.kind, CAUSE_LOSS);
    assert_same(first.ms, 100);
}

TEST(a_record_with_readings_keeps_what_it_did_not_measure_unknown)
{
    scene_start(&scene, DIRECTION_UP);
    struct probe *probe = &scene.probes[0];
    probe->lane = LANE_SELF_UP;
    probe->ahead[DIRECTION_UP] = (struct ahead){NAN, NAN};
    estimate_for("{\"phases\": [{\"flow\": []}]}");
    assert_true(isnan(probe->ahead[DIRECTION_UP].bytes));
    assert_int_equal(scene.phase->flow.readings.len, 1);
}

RUN_TESTS(cmocka_unit_test(the_sockets_totals_give_the_loss_up_and_nothing_of_the_way_down),
          cmocka_unit_test(the_lowat_in_force_says_what_a_request_waited_for),
          cmocka_unit_test(a_record_with_readings_keeps_what_it_did_not_measure_unknown))
