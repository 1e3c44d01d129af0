/* What follows from Accurate ECN's counters. tests/vm/test_accurate_ecn.py has a kernel's own. */
#include "unit.h"

#include "diagnose/ecn.h"

static struct ecn_stats unmarked(uint64_t bytes)
{
    return (struct ecn_stats){.mode = ECN_MODE_ACCURATE,
                              .accurate_counted = true,
                              .delivered_counted = true,
                              .delivered_bytes[ECN_ECT0] = bytes,
                              .delivered_due = bytes,
                              .received_bytes[ECN_ECT0] = bytes,
                              .received_due = bytes};
}

TEST(bleaching_is_told_by_direction_once_enough_has_arrived)
{
    struct ecn_stats up = unmarked(20000), down = up, sum = {0};
    assert_int_equal(ecn_diagnose(&up), 1 << ECN_UNMARKED);
    up.delivered_bytes[ECN_ECT0] = down.received_bytes[ECN_ECT0] = 0;
    assert_int_equal(ecn_diagnose(&up) | ecn_diagnose(&down), 1 << ECN_UNMARKED);
    ecn_add(&sum, &up);
    ecn_add(&sum, &up);
    assert_int_equal(ecn_diagnose(&sum), 1 << ECN_BLEACHED_UP);
    ecn_add(&down, &down);
    assert_int_equal(ecn_diagnose(&down), 1 << ECN_BLEACHED);
}

TEST(an_echoed_mark_rules_out_bleaching_on_the_way_up)
{
    struct ecn_stats stats = unmarked(1000000);
    stats.delivered_bytes[ECN_ECT0] = 0;
    stats.ce_echoed = 3;
    assert_int_equal(ecn_diagnose(&stats), 1 << ECN_MARKING_UP);
}

TEST(tcps_own_counts_show_marks_without_ebpf)
{
    struct ecn_stats stats = unmarked(1000000), sum = {0};
    stats.ce_received = 1;
    stats.delivered_bytes[ECN_ECT1] = 1448;
    ecn_add(&sum, &stats);
    assert_int_equal(ecn_diagnose(&sum), 1 << ECN_MARKING_DOWN | 1 << ECN_L4S_SEEN);
}

RUN_TESTS(cmocka_unit_test(bleaching_is_told_by_direction_once_enough_has_arrived),
          cmocka_unit_test(an_echoed_mark_rules_out_bleaching_on_the_way_up),
          cmocka_unit_test(tcps_own_counts_show_marks_without_ebpf))
