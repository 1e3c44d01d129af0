#include "server/rate_limiter.h"

#include <string.h>

#include "base/units.h"

#define HANDSHAKE_NS (NS_PER_S / RATE_LIMITER_DRAIN_PER_S)
#define WAIT_PER_CPU (100 / RATE_LIMITER_CPU_DRAIN_PERCENT)

static bool is_of(const struct rate_bucket *bucket, const struct gate_key *client)
{
    return memcmp(&bucket->client, client, sizeof(*client)) == 0;
}

static int64_t drained_ns(const struct rate_bucket *bucket)
{
    return MAX(bucket->count_drained_ns, bucket->cpu_drained_ns);
}

/* The client's own, or else the emptiest. */
static size_t find(const struct rate_limiter *limiter, const struct gate_key *client)
{
    size_t smallest = 0;
    for (size_t i = 0; i < RATE_LIMITER_MOST_CLIENTS; i++) {
        if (is_of(&limiter->buckets[i], client))
            return i;
        if (drained_ns(&limiter->buckets[i]) < drained_ns(&limiter->buckets[smallest]))
            smallest = i;
    }
    return smallest;
}

void rate_limiter_add(struct rate_limiter *limiter, const union address *address, int64_t cpu_ns,
                      int64_t now_ns)
{
    struct gate_key client = gate_key(address, SCOPE_NETWORK);
    struct rate_bucket *bucket = &limiter->buckets[find(limiter, &client)];
    if (!is_of(bucket, &client))
        *bucket = (struct rate_bucket){.client = client};
    bucket->count_drained_ns = MAX(bucket->count_drained_ns, now_ns) + HANDSHAKE_NS;
    bucket->cpu_drained_ns = MAX(bucket->cpu_drained_ns, now_ns) + cpu_ns * WAIT_PER_CPU;
}

bool rate_limiter_blocks(const struct rate_limiter *limiter, const union address *address,
                         int64_t now_ns)
{
    struct gate_key client = gate_key(address, SCOPE_NETWORK);
    const struct rate_bucket *bucket = &limiter->buckets[find(limiter, &client)];
    return is_of(bucket, &client) &&
           (bucket->count_drained_ns - now_ns > RATE_LIMITER_MOST_HANDSHAKES * HANDSHAKE_NS ||
            bucket->cpu_drained_ns - now_ns > RATE_LIMITER_MOST_CPU_S * NS_PER_S * WAIT_PER_CPU);
}
