/* Loss and reordering, as RFC 8337 section 7.3 tells them apart. A window of 12 tolerates 3. */
#include "unit.h"

#include "mbm/receiver.h"

static struct receiver receiver;

/* Each digit is a packet's number, and "F" asks for the tail of ten. */
static struct feedback after(const char *arrivals, int64_t gap_ns)
{
    receiver_init(&receiver, 12);
    for (int64_t i = 0; arrivals[i]; i++) {
        struct packet packet = {.type = arrivals[i] == 'F' ? PACKET_FLUSH : PACKET_DATA,
                                .seq = arrivals[i] == 'F' ? 10 : (uint32_t)(arrivals[i] - '0')};
        receiver_take(&receiver, &packet, packet.seq == 7 ? ECN_CE : ECN_ECT1, (i + 1) * gap_ns);
    }
    return receiver.totals;
}

TEST(a_quarter_window_of_reordering_is_measured_and_is_no_loss)
{
    struct feedback totals = after("0234156", 5 * NS_PER_MS);
    assert_int_equal(totals.decided, 7);
    assert_int_equal(totals.lost, 0);
    assert_int_equal(totals.reordered, 1);
    assert_int_equal(totals.most_extent, 3);
}

TEST(more_than_that_is_a_loss_unless_it_is_within_a_millisecond)
{
    assert_int_equal(after("0234516", 5 * NS_PER_MS).lost, 1);
    assert_int_equal(after("0234516", 5 * NS_PER_MS).first_defect, 1);
    assert_int_equal(after("0234516", 200 * NS_PER_US).lost, 0);
    assert_int_equal(after("0234516", 200 * NS_PER_US).most_extent, 4);
}

TEST(duplicates_count_once)
{
    struct feedback totals = after("0112345677", 5 * NS_PER_MS);
    assert_int_equal(totals.ce, 1);
    assert_int_equal(totals.marks[ECN_ECT1], 7);
    assert_int_equal(totals.reordered, 0);
}

TEST(a_flush_accounts_for_a_lost_tail)
{
    assert_int_equal(after("0123456", 5 * NS_PER_MS).lost, 0);
    assert_int_equal(after("0123456FF", 5 * NS_PER_MS).lost, 3);
    assert_int_equal(after("0123456FF", 5 * NS_PER_MS).decided, 10);
}

RUN_TESTS(cmocka_unit_test(a_quarter_window_of_reordering_is_measured_and_is_no_loss),
          cmocka_unit_test(more_than_that_is_a_loss_unless_it_is_within_a_millisecond),
          cmocka_unit_test(duplicates_count_once),
          cmocka_unit_test(a_flush_accounts_for_a_lost_tail))
