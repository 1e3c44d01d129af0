#include "net/clock.h"

#include <stdlib.h>

#include "net/file.h"

int64_t clock_from_wall(struct timespec wall)
{
    /* Being preempted between the readings would skew the offset: take a close pair. */
    int64_t offset_ns = 0, best_gap_ns = INT64_MAX;
    for (int attempt = 0; attempt < 4 && best_gap_ns > 5 * NS_PER_US; attempt++) {
        int64_t before_ns = clock_now_ns();
        int64_t wall_ns = clock_read_ns(CLOCK_REALTIME);
        int64_t gap_ns = clock_now_ns() - before_ns;
        if (gap_ns < best_gap_ns) {
            best_gap_ns = gap_ns;
            offset_ns = wall_ns - before_ns - gap_ns / 2;
        }
    }
    return timespec_ns(wall) - offset_ns;
}

int64_t clock_thread_busy_ns(void)
{
    char line[96], *waited = line;
    int64_t busy_ns = clock_read_ns(CLOCK_THREAD_CPUTIME_ID);
    if (file_read_line("/proc/thread-self/schedstat", line, sizeof(line))) {
        (void)strtoll(line, &waited, 10);
        busy_ns += strtoll(waited, NULL, 10);
    }
    return busy_ns;
}
