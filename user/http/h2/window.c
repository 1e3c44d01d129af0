#include "http/h2/window.h"

#include "base/units.h"

/*
 * Three quarters of the window are always open, which makes six round trips' data. Linux's send
 * buffer grows to about as much, and slow start needs four.
 */
#define ROUND_TRIPS 8
/* On a quicker path, the window is there to outlast either end's waits for a CPU. */
#define LEAST_ROUND_NS (5 * NS_PER_MS)

void h2_window_fit(struct h2_window *window, uint64_t round_bytes)
{
    window->bytes = (uint32_t)CLAMP(ROUND_TRIPS * round_bytes, window->bytes, H2_MAX_WINDOW);
}

bool h2_window_note(struct h2_window *window, uint64_t received, int64_t rtt_ns, int64_t now_ns)
{
    bool begins = now_ns - window->round_began_ns >= MAX(rtt_ns, LEAST_ROUND_NS);
    if (begins) {
        window->round_began_ns = now_ns;
        window->received_before = received;
    }
    h2_window_fit(window, received - window->received_before);
    return begins;
}

uint32_t h2_window_increment(const struct h2_window *window, uint32_t left)
{
    return left <= window->bytes - window->bytes / 4 ? window->bytes - left : 0;
}
