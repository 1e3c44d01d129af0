#include "client/load/receipts.h"

#define LEAST_BYTES UINT64_C(32768)
#define MOST_DOUBLINGS 15
/*
 * A proxy takes the first megabytes at once, so the first pings go by bytes, ever further apart.
 * Later the self probes are receipts too. Traffic Server takes 60 pings a minute.
 */
#define FIRST_PINGS 32
#define PING_GAP_NS (2500 * NS_PER_MS)
/* The link idles while an answer is awaited, so an upload outlasts the quickest. */
#define LEAST_UPLOAD_NS (300 * NS_PER_MS)
#define QUICKEST_AN_UPLOAD 2
#define UPLOADS_A_TIMEOUT 8

bool receipts_want_ping(struct receipts *receipts, uint64_t sent_bytes, int64_t now_ns)
{
    uint64_t fresh_bytes = sent_bytes - receipts->pinged_bytes;
    bool by_bytes =
        receipts->pings < FIRST_PINGS && fresh_bytes >= LEAST_BYTES * (1 + receipts->pings / 4);
    if (!by_bytes && !(receipts->pings && now_ns - receipts->pinged_ns >= PING_GAP_NS))
        return false;
    receipts->pings++;
    receipts->pinged_bytes = sent_bytes;
    receipts->pinged_ns = now_ns;
    return true;
}

uint64_t receipts_upload_bytes(const struct receipts *receipts)
{
    return LEAST_BYTES << receipts->doublings;
}

void receipts_note_answer(struct receipts *receipts, int64_t took_ns, int64_t timeout_ns)
{
    receipts->quickest_ns = MIN(receipts->quickest_ns ?: took_ns, took_ns);
    int64_t aim_ns = MIN(MAX(LEAST_UPLOAD_NS, QUICKEST_AN_UPLOAD * receipts->quickest_ns),
                         timeout_ns / UPLOADS_A_TIMEOUT);
    receipts->doublings += took_ns < aim_ns ? 1 : took_ns > 2 * aim_ns ? -1 : 0;
    receipts->doublings = CLAMP(receipts->doublings, 0, MOST_DOUBLINGS);
}
