/* HTTP/2's receive window against a scripted sender, and the estimate of data behind a hole. */
#include "base/units.h"
#include "http/h2/window.h"
#include "http/reassembly.h"
#include "unit.h"

#define SEGMENT 1448
#define STEPS 10 /* in a round trip */

/*
 * A sender that doubles from ten segments up to `path_bytes` a round trip. A grant takes one round
 * trip to show in what arrives. Returns the least that the sender had left, in round trips' data.
 */
static double least_left(struct h2_window *window, uint64_t path_bytes, int64_t rtt_ns)
{
    uint64_t received = 0, granted = window->bytes, heard[STEPS], round_bytes = 10 * SEGMENT;
    double least = INFINITY;
    for (int step = 0; step < STEPS; step++)
        heard[step] = granted;
    for (int step = 0; step < 40 * STEPS; step++) {
        received += round_bytes / STEPS;
        least = fmin(least, ((double)heard[step % STEPS] - (double)received) / (double)round_bytes);
        h2_window_note(window, received, rtt_ns, NS_PER_S + step * rtt_ns / STEPS);
        granted += h2_window_increment(window, (uint32_t)(granted - received));
        heard[step % STEPS] = granted;
        if (step % STEPS == STEPS - 1)
            round_bytes = MIN(2 * round_bytes, path_bytes);
    }
    return least;
}

TEST(slow_start_never_waits_for_the_window)
{
    static const uint64_t paths[] = {25000, 5625000, 125000000}; /* up to 10 Gb/s with 100 ms */
    for (size_t i = 0; i < ARRAY_LEN(paths); i++) {
        struct h2_window window = {.bytes = H2_FIRST_WINDOW};
        assert_true(least_left(&window, paths[i], 100 * NS_PER_MS) > 0);
        assert_in_range(window.bytes, 6 * paths[i], MAX(8 * paths[i], H2_FIRST_WINDOW));
    }
}

TEST(the_window_stays_within_the_protocols_limit)
{
    struct h2_window window = {.bytes = H2_FIRST_WINDOW};
    h2_window_fit(&window, UINT32_MAX);
    h2_window_fit(&window, 1);
    assert_int_equal(h2_window_increment(&window, 0), INT32_MAX);
    assert_int_equal(h2_window_increment(&window, INT32_MAX), 0);
}

static double held(struct reassembly *reassembly, uint32_t arrived, uint32_t ordered,
                   uint32_t disordered, double memory_bytes)
{
    return reassembly_read(reassembly,
                           &(struct tcp_info){.tcpi_data_segs_in = arrived,
                                              .tcpi_bytes_received = 1000 * (uint64_t)ordered,
                                              .tcpi_rcv_ooopack = disordered,
                                              .tcpi_rcv_mss = SEGMENT},
                           memory_bytes);
}

TEST(segments_behind_a_hole_count_at_their_usual_size)
{
    struct reassembly reassembly = {0};
    assert_near(held(&reassembly, 100, 100, 0, 5000), 0, 0);
    assert_near(held(&reassembly, 150, 100, 50, 1e6), 50000, 1);
    assert_near(held(&reassembly, 151, 121, 50, 1e6), 30000, 1); /* the first of two is filled */
    assert_near(held(&reassembly, 152, 152, 50, 0), 0, 0);
}

TEST(duplicates_do_not_add_up)
{
    struct reassembly reassembly = {0};
    held(&reassembly, 100, 100, 0, 0);
    assert_near(held(&reassembly, 200, 110, 2, 4600), 4600, 0);
    assert_near(held(&reassembly, 300, 120, 2, 0), 0, 0);
}

RUN_TESTS(cmocka_unit_test(slow_start_never_waits_for_the_window),
          cmocka_unit_test(the_window_stays_within_the_protocols_limit),
          cmocka_unit_test(segments_behind_a_hole_count_at_their_usual_size),
          cmocka_unit_test(duplicates_do_not_add_up))
