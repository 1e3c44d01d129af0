/* Reads the qdiscs in which watched sockets wait, so that the advice can name them. */
#ifndef NQ_WATCH_QUEUES_H
#define NQ_WATCH_QUEUES_H

#include "diagnose/watch/totals.h"
#include "watch/hooks.h"

/* If the socket waits in a qdisc of our namespace, begins to read those on its route. */
void local_queues_note(struct watch_totals *totals, const struct watched_socket *socket,
                       const struct watch_summary *summary);

/* Takes another reading of each. */
void local_queues_refresh(struct watch_totals *totals);

#endif
