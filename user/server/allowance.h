/* What `--allow-tuning` lets clients choose, and the memory that their choices may hold. */
#ifndef NQ_SERVER_ALLOWANCE_H
#define NQ_SERVER_ALLOWANCE_H

#include <stdatomic.h>

#include "http/conn.h"
#include "rpm/tuning.h"

/* Shared by the threads. Zeroed, it allows nothing. */
struct allowance {
    uint64_t most_bytes, send_buffer_bytes;
    uint64_t off_bytes; /* what `lowat=off` may leave unsent */
    char ccs[200];
    atomic_uint_least64_t held_bytes;
};

void allowance_open(struct allowance *allowance, uint64_t most_bytes);

/*
 * Applies `tuning` to the connection, whose `held_bytes` start at 0. Returns NULL, or the HTTP
 * status of the refusal that `err` explains; then nothing has changed.
 */
const char *allowance_grant(struct allowance *allowance, uint64_t *held_bytes,
                            struct http_conn *conn, const struct tuning *tuning, struct error *err);

/* What a connection gets for `wanted`: `off` becomes a limit where send buffers are too large. */
struct lowat allowance_lowat(const struct allowance *allowance, struct lowat wanted);

/* Call when the connection closes. */
void allowance_give_back(struct allowance *allowance, uint64_t held_bytes);

#endif
