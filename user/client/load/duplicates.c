#include "client/load/duplicates.h"

/* A time-out takes 200 ms beyond a round trip, and the look may come 100 ms before it. */
#define SILENCE_NS (100 * NS_PER_MS)
/* For what was held up, for the resends of the whole window, and for the news of them. */
#define ROUND_TRIPS_AFTER 3

void duplicates_update(struct duplicates *duplicates, const struct tcp_info *info, bool upload,
                       uint32_t all, int64_t now_ns)
{
    int64_t silent_ns = (upload ? info->tcpi_last_ack_recv : info->tcpi_last_data_recv) * NS_PER_MS,
            rtt_ns = MAX(info->tcpi_rtt, info->tcpi_rcv_rtt) * NS_PER_US;
    bool silent = silent_ns >= SILENCE_NS + info->tcpi_min_rtt * NS_PER_US;
    if (silent || duplicates->silent)
        duplicates->until_ns = now_ns + SILENCE_NS + ROUND_TRIPS_AFTER * rtt_ns;
    if (now_ns > duplicates->until_ns && all > duplicates->all)
        duplicates->counted += all - duplicates->all;
    duplicates->silent = silent;
    duplicates->all = all;
}
