/* The warnings that follow from a scripted record. */
#include "unit.h"

#include "diagnose/diagnosis.h"
#include "diagnose/scoring/scoring.h"

static bool warns_of_the_uplink(enum direction direction, uint64_t resent_of_1000)
{
    static struct run_record run;
    run = (struct run_record){.phase_count = 1, .trace.source = "off"};
    struct phase_record *phase = &run.phases[0];
    struct socket_record socket = {.facts = {.direction = direction,
                                             .data_packets_sent = 1000,
                                             .retransmits = resent_of_1000}};
    rpm_start(&phase->algorithm, &(struct rpm_params)RPM_DEFAULT_PARAMS, direction, 0);
    assert_true(rpm_end_interval(&phase->algorithm, NS_PER_S, (uint64_t[]){1000000, 1000000}, true,
                                 NULL, 0));
    assert_true(VEC_PUSH(&phase->sockets, socket));
    scoring_phase(&run, phase);
    static struct diagnosis diagnosis;
    diagnose(&run, &diagnosis);
    bool warned = false;
    for (size_t i = 0; i < diagnosis.warnings.count; i++)
        warned |= strstr(diagnosis.warnings.items[i].message, "try --mps 10") != NULL;
    record_free(&run);
    return warned;
}

TEST(requests_that_are_resent_during_a_download_point_to_the_uplink)
{
    assert_true(warns_of_the_uplink(DIRECTION_DOWN, 100));
    assert_false(warns_of_the_uplink(DIRECTION_DOWN, 10));
    assert_false(warns_of_the_uplink(DIRECTION_UP, 100));
}

RUN_TESTS(cmocka_unit_test(requests_that_are_resent_during_a_download_point_to_the_uplink))
