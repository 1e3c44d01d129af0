#include "http/h3/holes.h"

#include <math.h>

#include "http/reassembly.h"

/* A short header with a connection ID of 16 bytes, a STREAM frame's header, and the AEAD tag. */
#define PACKET_OVERHEAD (19 + 9 + 16)
/* Anything shorter than RFC 9000's least datagram is no bulk data. */
#define FULL_PACKET 1200
/* Lost data may come again in more packets than it first took, and mixed with new data. */
#define RESEND_MARGIN 2

/* While a hole is open, only what fills it is readable on arrival. More shows that none is. */
void holes_note_packet(struct holes *holes, size_t length, size_t readable, int64_t skipped)
{
    holes->unfilled += RESEND_MARGIN * (double)MAX(skipped, 0) * (double)MAX(length, FULL_PACKET);
    bool whole = holes->unfilled == 0 && 2 * readable > FULL_PACKET;
    holes->unfilled = fmax(holes->unfilled - (double)MIN(readable, length), 0);
    holes->held_here = reassembly_step(holes->held_here, fmax((double)length - PACKET_OVERHEAD, 0),
                                       (double)readable, whole ? 0 : INFINITY);
}

/* A packet that is neither in flight nor lost has arrived. */
uint64_t holes_delivered(struct holes *holes, const struct http_conn *conn,
                         const struct tcp_info *info, uint64_t unsent)
{
    if (!conn->body_sent)
        return 0;
    double size = info->tcpi_snd_mss, share = 1 - PACKET_OVERHEAD / size,
           confirmed = (double)conn->body_confirmed,
           arrived = (double)info->tcpi_bytes_acked - info->tcpi_total_retrans * size,
           in_flight = (double)(conn->wire.produced - info->tcpi_bytes_acked);
    holes->held_there = reassembly_step(
        holes->held_there, (arrived - holes->arrived) * share, confirmed - holes->confirmed,
        (double)conn->body_sent - (double)unsent - confirmed - in_flight * share);
    holes->arrived = arrived;
    holes->confirmed = confirmed;
    return conn->body_confirmed + (uint64_t)holes->held_there;
}
