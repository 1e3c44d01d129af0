/* Whose load last moved data: enough to tell a test that it is not alone, and nothing more. */
#ifndef NQ_SERVER_LOADS_H
#define NQ_SERVER_LOADS_H

#include <pthread.h>

#include "rpm/sharing.h"

/* The test of a client that names none. */
#define LOADS_UNNAMED 0

/* Shared by the server's threads. */
struct loads {
    pthread_mutex_t lock;
    /* Two different tests, the later first: so one of them is the latest besides any given one. */
    struct load_seen {
        uint64_t test;
        int64_t at_ns;
    } latest[2];
};

/* A connection's own. It starts zeroed. */
struct load_account {
    unsigned streams; /* open, of the large object or an upload */
    uint64_t test;    /* that the last of them named */
    uint64_t noted_bytes;
    int64_t noted_ns;
};

void loads_note(struct loads *loads, uint64_t test, int64_t now_ns);

/* Notes a connection's load now and then. `bytes` is its traffic so far, both ways. */
void loads_on_traffic(struct loads *loads, struct load_account *account, uint64_t bytes);

bool loads_has_other(struct loads *loads, uint64_t test, int64_t now_ns);

#endif
