/* The lab's link, on scripted arrivals. Each expected value is worked out from its setting. */
#include "unit.h"

#include <netinet/ip.h>

#include "lab/link.h"

#define MS NS_PER_MS
#define START_NS (1000 * NS_PER_S)
#define IP_BYTES 1486
#define A_PACKET_A_MS 12000000 /* b/s, with the Ethernet header */
#define MOST_PACKETS 20000
#define SERIAL_AT 60

/* For each packet, in the order given: when it came out, from the start; or -1. */
static struct {
    struct link *link;
    struct link_counts counts;
    int given, marked;
    double out_ms[MOST_PACKETS];
} bench;

static void start(struct link_setting setting)
{
    memset(&bench, 0, sizeof(bench));
    bench.link = link_new(&setting, &bench.counts);
}

static uint16_t header_sum(const uint8_t *ip)
{
    uint32_t sum = 0;
    for (int i = 0; i < 20; i += 2)
        sum += (uint32_t)ip[i] << 8 | ip[i + 1];
    return (uint16_t)(sum % 0xffff);
}

static struct packet *ipv4(uint8_t port, uint8_t ecn)
{
    uint8_t ip[IP_BYTES] = {0x45, ecn, [8] = 63, IPPROTO_TCP, [12] = 192, [16] = 198, [21] = port};
    uint16_t check = (uint16_t)~header_sum(ip);
    ip[10] = (uint8_t)(check >> 8);
    ip[11] = (uint8_t)check;
    memcpy(ip + SERIAL_AT, &bench.given, sizeof(bench.given));
    return packet_new(ip, sizeof(ip), 0);
}

static void run_until(int64_t until_ns)
{
    for (int64_t at_ns; (at_ns = link_next_ns(bench.link)) <= until_ns;)
        for (enum link_direction direction = 0; direction < LINK_DIRECTIONS; direction++)
            for (struct packet *packet; (packet = link_take(bench.link, direction, at_ns));) {
                int serial;
                memcpy(&serial, packet->bytes + SERIAL_AT, sizeof(serial));
                bench.out_ms[serial] = ns_to_ms(at_ns - START_NS);
                bench.marked += packet->bytes[1] == IPTOS_ECN_CE;
                assert_int_equal(header_sum(packet->bytes), 0);
                free(packet);
            }
}

/* Returns the packet's number. */
static int give_as(enum link_direction direction, double at_ms, uint8_t port, uint8_t ecn)
{
    int64_t at_ns = START_NS + (int64_t)(at_ms * MS);
    run_until(at_ns);
    bench.out_ms[bench.given] = -1;
    link_put(bench.link, direction, ipv4(port, ecn), at_ns);
    return bench.given++;
}

static void give(enum link_direction direction, double at_ms, int count)
{
    for (int i = 0; i < count; i++)
        give_as(direction, at_ms, 1, IPTOS_ECN_NOT_ECT);
}

static void finish(void)
{
    run_until(INT64_MAX - 1);
    link_free(bench.link);
}

#define finish_with(...)                                       \
    do {                                                       \
        const double expected_ms[] = {__VA_ARGS__};            \
        finish();                                              \
        assert_int_equal(bench.given, ARRAY_LEN(expected_ms)); \
        for (int i = 0; i < bench.given; i++)                  \
            assert_same(bench.out_ms[i], expected_ms[i]);      \
    } while (0)

TEST(each_direction_has_its_own_rate_and_the_same_distance)
{
    start((struct link_setting){
        .delay.least_ns = 10 * MS,
        .directions = {
            [LINK_UP].rate_bps = A_PACKET_A_MS / 4, [LINK_DOWN].rate_bps = A_PACKET_A_MS}});
    give(LINK_UP, 0, 3);
    give(LINK_DOWN, 0, 3);
    finish_with(10, 14, 18, 10, 11, 12);
}

TEST(a_full_fifo_drops_what_comes_last)
{
    start((struct link_setting){
        .directions[LINK_UP] = {.rate_bps = A_PACKET_A_MS, .queue_ns = 3500 * NS_PER_US}});
    give(LINK_UP, 0, 6);
    finish_with(0, 1, 2, 3, -1, -1);
    struct queue_counts counts = bench.counts.queues[LINK_UP][LINK_SHAPER];
    assert_true(counts.arrived == 6 && counts.dropped == 2 && counts.sent == 4);
    assert_true(counts.sent_bytes == 6000 && counts.waited_ns == 6 * MS);
}

TEST(a_caller_that_wakes_late_costs_the_link_no_rate)
{
    start((struct link_setting){.directions[LINK_UP].rate_bps = A_PACKET_A_MS});
    give(LINK_UP, 0, 100);
    int came = 0;
    for (struct packet *packet; (packet = link_take(bench.link, LINK_UP, START_NS + 50 * MS));
         came++)
        free(packet);
    assert_int_equal(came, 50);
    link_free(bench.link);
}

TEST(an_absence_fills_the_queue_of_its_own_direction)
{
    start((struct link_setting){.period_ns = 1000 * MS,
                                .directions[LINK_DOWN] = {.rate_bps = A_PACKET_A_MS,
                                                          .queue_ns = 2500 * NS_PER_US,
                                                          .away_ns = 200 * MS}});
    give(LINK_DOWN, 50, 3);
    give(LINK_UP, 60, 1);
    give(LINK_DOWN, 999, 2);
    finish_with(200, 201, -1, 60, 999, 1200);
}

TEST(a_share_of_the_packets_comes_late_and_none_is_lost)
{
    start((struct link_setting){.late_ns = 40 * MS, .directions[LINK_DOWN].late_ppm = 20000});
    for (int ms = 0; ms < MOST_PACKETS; ms++)
        give(LINK_DOWN, ms, 1);
    finish();
    int late = 0;
    for (int ms = 0; ms < MOST_PACKETS; ms++) {
        bool is_late = bench.out_ms[ms] > ms;
        assert_same(bench.out_ms[ms], ms + 40 * is_late);
        late += is_late;
    }
    assert_near(late, 400, 60); /* three standard deviations */
}

TEST(a_dozing_client_hears_at_the_next_beacon_or_once_it_sends)
{
    start((struct link_setting){.doze_after_ns = 20 * MS, .beacon_ns = 100 * MS});
    give(LINK_DOWN, 30, 2);
    give(LINK_DOWN, 115, 1);
    give(LINK_DOWN, 140, 1);
    give(LINK_DOWN, 250, 1);
    give(LINK_UP, 260, 1);
    finish_with(100, 100, 115, 200, 260, 260);
}

TEST(the_directions_take_turns_on_the_radio_and_one_alone_has_all_of_it)
{
    start((struct link_setting){.airtime_bps = A_PACKET_A_MS});
    give(LINK_UP, 0, 5);
    give(LINK_DOWN, 0, 2);
    finish_with(0, 2, 4, 5, 6, 1, 3);
}

TEST(a_shaper_below_the_radios_rate_leaves_it_no_queue_until_both_directions_are_full)
{
    start((struct link_setting){
        .airtime_bps = 5 * A_PACKET_A_MS / 4,
        .directions = {{.rate_bps = A_PACKET_A_MS}, {.rate_bps = A_PACKET_A_MS}}});
    give(LINK_DOWN, 0, 100);
    give(LINK_DOWN, 200, 100);
    assert_int_equal(bench.counts.queues[LINK_DOWN][LINK_RADIO].waited_ns, 0);
    give(LINK_UP, 200, 100);
    finish();
    assert_same(bench.out_ms[99], 99);
    assert_near(bench.out_ms[199], 200 + 200 * 0.8, 2);
}

TEST(other_traffic_adds_its_queue_and_takes_its_share_from_its_start)
{
    start((struct link_setting){.busy_from_ns = START_NS + 100 * MS,
                                .busy_ppm = 750000,
                                .directions = {{.rate_bps = A_PACKET_A_MS},
                                               {.rate_bps = A_PACKET_A_MS, .busy_ns = 200 * MS}}});
    give(LINK_DOWN, 0, 2);
    give(LINK_DOWN, 100, 2);
    give(LINK_UP, 100, 2);
    finish_with(0, 1, 300, 304, 100, 101);
}

static void start_codel(enum queue_discipline discipline, int64_t queue_ns)
{
    start((struct link_setting){
        .discipline = discipline,
        .directions[LINK_UP] = {.rate_bps = A_PACKET_A_MS, .queue_ns = queue_ns}});
}

TEST(a_sparse_flow_passes_the_queue_and_two_full_ones_take_turns)
{
    start_codel(QUEUE_FQ_CODEL, 0);
    for (int i = 0; i < 80; i++)
        give_as(LINK_UP, 0, i < 60 ? 1 : 2, 0);
    int sparse = give_as(LINK_UP, 10.5, 3, 0);
    finish();
    assert_same(bench.out_ms[sparse], 11);
    assert_near(bench.out_ms[79], 40, 2);
}

TEST(a_full_flow_queue_drops_the_head_of_its_fattest_flow)
{
    start_codel(QUEUE_FQ_CODEL, 3500 * NS_PER_US);
    give(LINK_UP, 0, 4);
    give_as(LINK_UP, 0, 2, 0);
    finish_with(0, -1, 1, 3, 2);
}

/* The wait reaches 5 ms at 5 ms. Then 100 ms pass, and 100 over the roots of 1, 2 and 3. */
TEST(codel_drops_by_its_control_law)
{
    static const double drops_ms[] = {105, 205, 276, 334, 384};
    start_codel(QUEUE_FQ_CODEL, 0);
    give(LINK_UP, 0, 410);
    finish();
    size_t drops = 0;
    for (int i = 0; i < bench.given; i++)
        if (bench.out_ms[i] < 0) {
            assert_true(drops < ARRAY_LEN(drops_ms));
            assert_same(bench.out_ms[i + 1], drops_ms[drops++]);
        }
    assert_int_equal(drops, ARRAY_LEN(drops_ms));
}

TEST(codel_marks_instead_only_if_both_it_and_the_sender_use_ecn)
{
    static const struct {
        enum queue_discipline discipline;
        uint8_t ecn;
        int marked;
    } cases[] = {{QUEUE_FQ_CODEL_ECN, IPTOS_ECN_ECT0, 5},
                 {QUEUE_FQ_CODEL_ECN, IPTOS_ECN_ECT1, 5},
                 {QUEUE_FQ_CODEL_ECN, IPTOS_ECN_NOT_ECT, 0},
                 {QUEUE_FQ_CODEL, IPTOS_ECN_ECT0, 0}};
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        start_codel(cases[i].discipline, 0);
        while (bench.given < 410)
            give_as(LINK_UP, 0, 1, cases[i].ecn);
        finish();
        assert_int_equal(bench.marked, cases[i].marked);
        assert_int_equal(bench.counts.queues[LINK_UP][LINK_SHAPER].dropped, 5 - cases[i].marked);
    }
}

TEST(an_ipv6_packet_is_marked_and_hashed_by_its_own_fields)
{
    uint8_t ip[44] = {0x6b, 0x8f, [6] = IPPROTO_UDP};
    struct packet *packet = packet_new(ip, sizeof(ip), 0);
    uint32_t hash = packet_flow_hash(packet);
    assert_false(packet_mark(packet));
    packet->bytes[1] = 0xaf;
    assert_true(packet_mark(packet));
    assert_int_equal(packet->bytes[1], 0xbf);
    assert_int_equal(packet_flow_hash(packet), hash);
    packet->bytes[43] = 1;
    assert_int_not_equal(packet_flow_hash(packet), hash);
    free(packet);
}

RUN_TESTS(cmocka_unit_test(each_direction_has_its_own_rate_and_the_same_distance),
          cmocka_unit_test(a_full_fifo_drops_what_comes_last),
          cmocka_unit_test(a_caller_that_wakes_late_costs_the_link_no_rate),
          cmocka_unit_test(an_absence_fills_the_queue_of_its_own_direction),
          cmocka_unit_test(a_share_of_the_packets_comes_late_and_none_is_lost),
          cmocka_unit_test(a_dozing_client_hears_at_the_next_beacon_or_once_it_sends),
          cmocka_unit_test(the_directions_take_turns_on_the_radio_and_one_alone_has_all_of_it),
          cmocka_unit_test(
              a_shaper_below_the_radios_rate_leaves_it_no_queue_until_both_directions_are_full),
          cmocka_unit_test(other_traffic_adds_its_queue_and_takes_its_share_from_its_start),
          cmocka_unit_test(a_sparse_flow_passes_the_queue_and_two_full_ones_take_turns),
          cmocka_unit_test(a_full_flow_queue_drops_the_head_of_its_fattest_flow),
          cmocka_unit_test(codel_drops_by_its_control_law),
          cmocka_unit_test(codel_marks_instead_only_if_both_it_and_the_sender_use_ecn),
          cmocka_unit_test(an_ipv6_packet_is_marked_and_hashed_by_its_own_fields))
