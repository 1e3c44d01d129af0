/* The server's limits on connections and on abandoned handshakes, on a scripted clock. */
#include <stdio.h>

#include "server/options.h"
#include "server/rate_limiter.h"
#include "unit.h"

#define NOW_NS (1000 * NS_PER_S)

static struct gate gate;
static struct seat seats[8192];
static size_t used;

static union address address_of(const char *format, int number)
{
    char text[64];
    union address address;
    struct error err;
    snprintf(text, sizeof(text), format, number);
    assert_int_equal(address_parse(&address, text, &err), 0);
    return address;
}

static void open_gate(int most, int most_a_client)
{
    while (used)
        gate_leave(&gate, &seats[--used]);
    assert_int_equal(gate.open, 0);
    assert_null(gate.parties);
    gate = (struct gate){.most = most, .most_a_client = most_a_client};
}

static struct gate_answer enter(const char *format, int number, int64_t idle_from_ns)
{
    union address address = address_of(format, number);
    struct seat *seat = &seats[used++];
    struct gate_answer answer = gate_enter(&gate, seat, &address, NOW_NS);
    seat->idle_from_ns = idle_from_ns;
    return answer;
}

static int admit(int count, const char *format, int number, int64_t idle_from_ns)
{
    int admitted = 0;
    while (count--)
        admitted += enter(format, number, idle_from_ns).admitted;
    return admitted;
}

TEST(the_defaults_are_those_of_the_manual)
{
    const struct server_options *options = &server_default_options;
    assert_int_equal(options->max_connections, 4096);
    assert_int_equal(options->max_per_client, 1024);
    assert_int_equal(options->max_streams, 100);
    assert_same(ns_to_s(options->handshake_ns), 20);
    assert_same(ns_to_s(options->idle_ns), 30);
    assert_same(ns_to_s(options->lifetime_ns), 30 * 60);
    assert_same(ns_to_s(options->drain_ns), 10);
}

TEST(a_client_is_an_ipv4_address_or_a_64)
{
    open_gate(100, 1);
    assert_int_equal(admit(2, "192.0.2.%d", 1, SEAT_BUSY), 1);
    assert_int_equal(admit(2, "192.0.2.%d", 2, SEAT_BUSY), 1);
    assert_int_equal(admit(1, "2001:db8::%d:0:0:1", 1, SEAT_BUSY), 1);
    assert_int_equal(admit(1, "2001:db8::%d:0:0:1", 8000, SEAT_BUSY), 0);
    assert_int_equal(admit(1, "2001:db8:0:%d::1", 1, SEAT_BUSY), 1);
}

TEST(it_takes_thirteen_addresses_to_keep_every_place_busy)
{
    open_gate(4096, 1024);
    for (int i = 1; i <= 3; i++)
        assert_int_equal(admit(1025, "192.0.2.%d", i, SEAT_BUSY), 1024);
    assert_int_equal(admit(321, "192.0.2.%d", 4, SEAT_BUSY), 320); /* a test on a slow path */
    assert_int_equal(admit(321, "192.0.2.%d", 5, SEAT_BUSY), 192);
    for (int i = 6; i <= 13; i++)
        assert_int_equal(admit(65, "192.0.2.%d", i, SEAT_BUSY), 64);
    assert_int_equal(gate.open, 4096);
    assert_int_equal(admit(1, "192.0.2.%d", 20, SEAT_BUSY), 0);
}

TEST(the_64s_of_one_48_have_one_share)
{
    open_gate(800, 1024);
    for (int i = 0; i < 800; i++)
        assert_int_equal(admit(1, "2001:db8:1:%x::1", i, SEAT_BUSY), i < 600);
    assert_int_equal(admit(64, "2001:db8:%d::1", 2, SEAT_BUSY), 64);
}

TEST(a_full_server_takes_from_large_networks_then_the_client_then_anyone)
{
    open_gate(100, 1024);
    admit(1, "192.0.2.%d", 1, NOW_NS - 1);
    admit(69, "192.0.2.%d", 1, SEAT_BUSY);
    admit(1, "192.0.2.%d", 2, NOW_NS - 2);
    admit(1, "192.0.2.%d", 3, NOW_NS - 3);
    admit(1, "192.0.2.%d", 3, NOW_NS - 4);
    admit(1, "192.0.2.%d", 3, NOW_NS + 1); /* its answer is on its way */
    admit(26, "192.0.2.%d", 4, SEAT_BUSY);

    assert_ptr_equal(enter("192.0.2.%d", 2, SEAT_BUSY).evicted, &seats[0]);
    assert_false(enter("192.0.2.%d", 1, SEAT_BUSY).admitted);
    assert_ptr_equal(enter("192.0.2.%d", 2, SEAT_BUSY).evicted, &seats[70]);
    assert_ptr_equal(enter("192.0.2.%d", 2, SEAT_BUSY).evicted, &seats[72]);
    assert_ptr_equal(enter("192.0.2.%d", 2, SEAT_BUSY).evicted, &seats[71]);
    assert_false(enter("192.0.2.%d", 2, SEAT_BUSY).admitted);
    assert_int_equal(gate.open, 100);
}

TEST(a_full_bucket_blocks_one_client_until_it_has_drained)
{
    static struct rate_limiter limiter;
    union address debtor = address_of("2001:db8::%d", 1), same = address_of("2001:db8:0:%d::1", 2);
    for (int i = 0; i < 1025; i++) {
        assert_false(rate_limiter_blocks(&limiter, &debtor, NOW_NS));
        rate_limiter_add(&limiter, &debtor, NS_PER_MS, NOW_NS);
    }
    for (int i = 1; i <= 1000; i++) {
        union address other = address_of("2001:db8:%d::1", i);
        rate_limiter_add(&limiter, &other, NS_PER_MS, NOW_NS);
        assert_false(rate_limiter_blocks(&limiter, &other, NOW_NS));
    }
    assert_true(rate_limiter_blocks(&limiter, &same, NOW_NS + 9 * NS_PER_MS));
    assert_false(rate_limiter_blocks(&limiter, &same, NOW_NS + 10 * NS_PER_MS));
}

TEST(costly_handshakes_get_five_seconds_and_then_a_tenth_of_a_core)
{
    static struct rate_limiter limiter;
    union address debtor = address_of("192.0.2.%d", 1);
    for (int i = 0; i < 251; i++) {
        assert_false(rate_limiter_blocks(&limiter, &debtor, NOW_NS));
        rate_limiter_add(&limiter, &debtor, 20 * NS_PER_MS, NOW_NS);
    }
    assert_true(rate_limiter_blocks(&limiter, &debtor, NOW_NS + 199 * NS_PER_MS));
    assert_false(rate_limiter_blocks(&limiter, &debtor, NOW_NS + 200 * NS_PER_MS));
}

RUN_TESTS(cmocka_unit_test(the_defaults_are_those_of_the_manual),
          cmocka_unit_test(a_client_is_an_ipv4_address_or_a_64),
          cmocka_unit_test(it_takes_thirteen_addresses_to_keep_every_place_busy),
          cmocka_unit_test(the_64s_of_one_48_have_one_share),
          cmocka_unit_test(a_full_server_takes_from_large_networks_then_the_client_then_anyone),
          cmocka_unit_test(a_full_bucket_blocks_one_client_until_it_has_drained),
          cmocka_unit_test(costly_handshakes_get_five_seconds_and_then_a_tenth_of_a_core))
