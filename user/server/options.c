#include "server/options.h"

const struct server_options server_default_options = {
    /* One test has up to 32 load connections, and up to 256 probes on a path with seconds of queue.
     */
    .max_connections = 4096,
    .max_per_client = 1024,
    .max_streams = 100,
    .handshake_ns = 20 * NS_PER_S,
    .idle_ns = 30 * NS_PER_S,
    .lifetime_ns = 1800 * NS_PER_S,
    .drain_ns = 10 * NS_PER_S,
    .tuning_bytes = 256 << 20,
    .mbm_limits = {.rate_bps = 100e6, .time_ns = 120 * NS_PER_S, .tests = 4},
};
