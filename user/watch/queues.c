#include "watch/queues.h"

#include "net/route/qdiscs.h"
#include "net/route/route.h"
#include "watch/reading.h"

/* A queue that cannot be read stays empty, and the advice is the general one. */
void local_queues_note(struct watch_totals *totals, const struct watched_socket *socket,
                       const struct watch_summary *summary)
{
    if (socket->state.elsewhere || totals->queue_count == TOTALS_MAX_QUEUES ||
        wait_known_ms(&socket->waits.stages[WAIT_QDISC]) <= HARMLESS_MS)
        return;
    for (size_t i = 0; i < totals->queue_count; i++)
        if (strcmp(totals->queues[i].device, socket->device) == 0)
            return;
    struct local_queue *queue = &totals->queues[totals->queue_count++];
    struct socket_options options = {.source = reading_local(summary)};
    union address remote = reading_remote(summary);
    struct netlink *netlink = netlink_open(NETLINK_ROUTE);
    struct error err;
    TEXT_COPY(queue->device, socket->device);
    if (netlink && route_find(&queue->route, &remote, &options, &err) == 0 &&
        !qdiscs_read(netlink, &queue->route, &queue->qdiscs))
        VEC_FREE(&queue->qdiscs.list);
    netlink_close(netlink);
}

void local_queues_refresh(struct watch_totals *totals)
{
    struct netlink *netlink = totals->queue_count ? netlink_open(NETLINK_ROUTE) : NULL;
    struct backlog unused;
    for (size_t i = 0; netlink && i < totals->queue_count; i++)
        qdiscs_refresh(netlink, &totals->queues[i].route, &totals->queues[i].qdiscs, &unused);
    netlink_close(netlink);
}
