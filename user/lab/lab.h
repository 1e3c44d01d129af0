/*
 * A private emulated path: client, router and server network namespaces, with the real server
 * running. The namespaces have no names, so they end with the process, however that ends.
 */
#ifndef NQ_LAB_LAB_H
#define NQ_LAB_LAB_H

#include <sys/types.h>

#include "client/options.h"
#include "lab/namespace.h"
#include "lab/setting.h"

/* Points the client at the lab's server, with the scenario's direction and lowat. */
void lab_suit_client(struct client_options *options, const struct scenario *scenario);

struct lab {
    pid_t server, delay_line;
    int namespaces[3];
};

/*
 * Builds the path and moves this process, for good, to its client end. Call it before any
 * thread starts, and call lab_close either way.
 */
int lab_open(struct lab *lab, const struct lab_path *path, const struct scenario *scenario,
             bool http3, struct error *err);
void lab_close(struct lab *lab);

#endif
