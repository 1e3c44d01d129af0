#include "diagnose/path/hops.h"

#include <math.h>
#include <string.h>

struct hop hop_silent(void)
{
    return (struct hop){.idle_ms = NAN, .ect1_mark = MARK_UNSEEN};
}

void hop_add_sample(struct hop *hop, struct hop_sample sample)
{
    if (hop->sample_count == HOP_MOST_SAMPLES) {
        hop->sample_count--;
        memmove(hop->samples, hop->samples + 1, sizeof(hop->samples) - sizeof(sample));
    }
    hop->samples[hop->sample_count++] = sample;
}

struct hop_range hops_bleaching(const struct hops *hops)
{
    struct hop_range hop_range = {0};
    for (int ttl = 1; ttl <= hops->count; ttl++) {
        enum ecn_mark mark = hops->list[ttl - 1].ect1_mark;
        if (mark == ECN_ECT1 || mark == ECN_CE)
            hop_range = (struct hop_range){.after = ttl};
        else if (mark != MARK_UNSEEN && !hop_range.to)
            hop_range.to = ttl;
    }
    return hop_range;
}
