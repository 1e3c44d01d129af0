/*
 * The size of a client's receive window for a download. It must exceed what the path holds and
 * what a server's TCP buffers, or it would limit the load or hide a backlog. It must not be much
 * more, because some servers (Traffic Server 9) queue a whole window ahead of a probe's response.
 */
#ifndef NQ_HTTP_H2_WINDOW_H
#define NQ_HTTP_H2_WINDOW_H

#include "base/base.h"

#define H2_MAX_WINDOW INT32_MAX
#define H2_FIRST_WINDOW (256 << 10)
/* Also fills a send buffer that was made large by hand. */
#define H2_WIDE_WINDOW (4 << 20)

struct h2_window {
    uint32_t bytes; /* it never shrinks, and nor does a send buffer */
    int64_t round_began_ns;
    uint64_t received_before; /* that round trip */
};

/*
 * Notes that `received` bytes have come in all, on a path whose round trip from end to end is
 * `rtt_ns`. True once in each round trip.
 */
bool h2_window_note(struct h2_window *window, uint64_t received, int64_t rtt_ns, int64_t now_ns);

/* Makes it fit a path on which so much has arrived in one round trip. */
void h2_window_fit(struct h2_window *window, uint64_t round_bytes);

/* What to grant a stream that may still receive `left` bytes. 0 while that is not worth a frame. */
uint32_t h2_window_increment(const struct h2_window *window, uint32_t left);

#endif
