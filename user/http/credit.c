#include "http/credit.h"

#include "base/units.h"

#define OPENING_FRAMES 1000
#define FRAMES_A_SECOND 200
/* Enough for the window updates of a long backlog, and too little to hold a thread for long. */
#define MOST_SAVED (1 << 20)

void credit_init(struct credit *credit, uint32_t max_streams, int64_t now_ns)
{
    int64_t opening = OPENING_FRAMES * COST_OF_FRAME + max_streams * 2 * COST_OF_REQUEST;
    *credit =
        (struct credit){.balance = opening, .most = opening + MOST_SAVED, .earned_ns = now_ns};
}

void credit_earn(struct credit *credit, uint64_t traffic_bytes, int64_t now_ns)
{
    int64_t frames = (now_ns - credit->earned_ns) / (NS_PER_S / FRAMES_A_SECOND);
    int64_t earned = frames * COST_OF_FRAME + (int64_t)(traffic_bytes - credit->traffic_bytes);
    credit->balance = MIN(credit->balance + earned, credit->most);
    credit->earned_ns += frames * (NS_PER_S / FRAMES_A_SECOND);
    credit->traffic_bytes = traffic_bytes;
}
