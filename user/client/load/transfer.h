/* The downloads or uploads that keep one connection loaded, whatever limits the server sets. */
#ifndef NQ_CLIENT_LOAD_TRANSFER_H
#define NQ_CLIENT_LOAD_TRANSFER_H

#include "client/link.h"
#include "client/load/receipts.h"

/* Uploads declare their length, because some servers, Traffic Server among them, need that. */
#define TRANSFER_FIRST_UPLOAD (UINT64_C(1) << 30)
#define TRANSFER_LEAST_UPLOAD 32768
#define TRANSFER_UNKNOWN_SIZE UINT64_MAX

/* What the server has shown of its objects. One for each thread. */
struct transfer_sizes {
    uint64_t download_bytes;
    uint64_t upload_bytes; /* shrinks when it cuts one short */
};

struct transfer;

/* Its owner fills in the first three fields, and leaves the rest zero. */
struct transfer_set {
    struct link *link;
    struct transfer_sizes *sizes;
    enum direction direction;

    LIST_HEAD(transfers, transfer) transfers;
    uint32_t count;
    uint64_t downloaded_bytes, payload_bytes;
    struct receipts receipts;
    bool failed; /* the connection's error is the server's answer, not a fault of the path */
};

/* Starts what is needed to avoid a gap in the load. Call it after every event of the connection. */
void transfer_top_up(struct transfer_set *set);

/* A download has ended, and the answer to the next has not begun. */
bool transfer_in_gap(const struct transfer_set *set);

/* Payload that has crossed the path: received here, or acknowledged by the server. Never falls. */
uint64_t transfer_payload(struct transfer_set *set, const struct tcp_info *info);

#endif
