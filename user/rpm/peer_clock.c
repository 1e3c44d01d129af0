#include "rpm/peer_clock.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define MOST_DIGITS 16
/* Longer than any probe is waited for, and far less than two servers' offsets differ by. */
#define MOST_ONE_WAY_MS 600e3

int64_t peer_clock_parse(const char *text)
{
    size_t digits = strspn(text, "0123456789");
    return digits <= MOST_DIGITS && !text[digits] ? strtoll(text, NULL, 10) : 0;
}

void peer_clock_one_way_delays(const struct peer_clock *clock, int64_t reading_us, int64_t sent_ns,
                               int64_t received_ns, double one_way_ms[DIRECTIONS])
{
    double answered_ms = (double)(reading_us - clock->first_us) / 1e3,
           down_ms = ns_to_ms(received_ns - clock->at_ns) - answered_ms;
    if (!clock->first_us || !reading_us || fabs(down_ms) > MOST_ONE_WAY_MS)
        return;
    one_way_ms[DIRECTION_DOWN] = down_ms;
    one_way_ms[DIRECTION_UP] = answered_ms - ns_to_ms(sent_ns - clock->at_ns);
}
