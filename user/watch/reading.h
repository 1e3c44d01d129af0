/* Turns the kernel's statistics of a socket into what the rules and the views read. */
#ifndef NQ_WATCH_READING_H
#define NQ_WATCH_READING_H

#include "diagnose/watch/socket.h"
#include "net/address.h"
#include "watch/hooks.h"

/* Where and when a reading is made. */
struct vantage {
    uint32_t netns;
    int64_t start_ns, now_ns;
};

/* Without `buckets` the histograms are empty. */
void reading_convert(struct watched_socket *socket, const struct watch_summary *summary,
                     const __u32 (*buckets)[WATCH_BUCKETS], const struct vantage *vantage);

union address reading_local(const struct watch_summary *summary);
union address reading_remote(const struct watch_summary *summary);

#endif
