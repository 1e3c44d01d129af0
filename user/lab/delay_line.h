/*
 * A link for a router, on kernels that lack netem. What it forwards is led into a TUN device,
 * held by this process, and written back, to go on through the outgoing interface's qdisc.
 */
#ifndef NQ_LAB_DELAY_LINE_H
#define NQ_LAB_DELAY_LINE_H

#include "base/error.h"
#include "lab/link.h"

struct delay_line {
    const char *ingress[LINK_DIRECTIONS]; /* the interface by which each direction comes in */
    struct link_setting link;
    bool ipv6; /* as well as IPv4 */

    int fds[LINK_DIRECTIONS];
};

/*
 * Makes the devices delay0 and delay1, and their routes, in the caller's network namespace.
 * Once they are closed, the router forwards nothing. Call delay_line_close either way.
 */
int delay_line_open(struct delay_line *line, struct error *err);

/* Carries packets until it fails. It takes the highest scheduling class that it may. */
int delay_line_run(const struct delay_line *line, struct link_counts *counts, struct error *err);

void delay_line_close(struct delay_line *line);

#endif
