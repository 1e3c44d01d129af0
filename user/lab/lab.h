/*
 * A private emulated path: client, router and server network namespaces, with the real server
 * running. The namespaces have no names, so they end with the process, however that ends.
 */
#ifndef NQ_LAB_LAB_H
#define NQ_LAB_LAB_H

#include <sys/types.h>

#include "client/options.h"
#include "lab/namespace.h"

struct scenario {
    const char *description;
    enum direction direction; /* that shows it best */
    int queue_ms;
    bool queue_on_client;
    bool client_lowat_off, server_lowat_off;
};

/* In the same order; the names are NULL-terminated. */
extern const char *const scenario_names[];
extern const struct scenario scenarios[];

/* Points the client at the lab's server, with the scenario's direction and lowat. */
void lab_suit_client(struct client_options *options, const struct scenario *scenario);

struct lab {
    pid_t server;
    int namespaces[3];
};

/*
 * Builds the path and moves this process, for good, to its client end. Call it before any
 * thread starts, and call lab_close either way.
 */
int lab_open(struct lab *lab, const struct scenario *scenario, struct error *err);
void lab_close(struct lab *lab);

#endif
