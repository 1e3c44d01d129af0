/*
 * What a client may still make the server do, in bytes of bulk traffic. The bytes that cross its
 * connection earn credit, as do time and finished answers; each piece of work has a cost. A client
 * that does the test's kind of work never runs out, and one that floods soon does, whichever
 * floods the HTTP library itself knows of.
 */
#ifndef NQ_HTTP_CREDIT_H
#define NQ_HTTP_CREDIT_H

#include <stdbool.h>
#include <stdint.h>

#define COST_OF_FRAME 64 /* received; or bulk data, made to fit the client's window */
#define COST_OF_RECORD 64
#define COST_OF_KEY_UPDATE 4096
#define COST_OF_REQUEST 256
#define COST_OF_HEADER(bytes) ((int64_t)(bytes) / 16)
#define COST_OF_WASTED_BLOCK(bytes) (4 * (int64_t)(bytes))  /* decoded, though for no stream */
#define COST_OF_SETTINGS(streams) (16 * (int64_t)(streams)) /* they apply to each stream */
#define COST_OF_DOCUMENT 640 /* made only for its length, so no traffic pays for it */
#define REWARD_FOR_ANSWER 768

struct credit {
    int64_t balance, most;
    uint64_t traffic_bytes;
    int64_t earned_ns;
};

void credit_init(struct credit *credit, uint32_t max_streams, int64_t now_ns);

/* `traffic_bytes` is the connection's total so far, both ways. */
void credit_earn(struct credit *credit, uint64_t traffic_bytes, int64_t now_ns);

/* False if that overdraws it. */
static inline bool credit_spend(struct credit *credit, int64_t cost)
{
    credit->balance -= cost;
    return credit->balance >= 0;
}

#endif
