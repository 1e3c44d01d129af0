/*
 * Past a proxy, TCP's ACKs say nothing of an upload: only the server's answers show what it has.
 * This has them come often enough to give a rate, by pings or by short uploads.
 */
#ifndef NQ_CLIENT_LOAD_RECEIPTS_H
#define NQ_CLIENT_LOAD_RECEIPTS_H

#include "base/base.h"

/* Of one connection. Zeroed at first. */
struct receipts {
    int doublings;       /* of a short upload's size */
    int64_t quickest_ns; /* of those */
    uint32_t pings;
    uint64_t pinged_bytes;
    int64_t pinged_ns;
};

/* For HTTP/2, with so much of its upload sent. True counts as a ping. */
bool receipts_want_ping(struct receipts *receipts, uint64_t sent_bytes, int64_t now_ns);

/* For HTTP/1.1: the next upload's size, and how long the last took to be answered. */
uint64_t receipts_upload_bytes(const struct receipts *receipts);
void receipts_note_answer(struct receipts *receipts, int64_t took_ns, int64_t timeout_ns);

#endif
