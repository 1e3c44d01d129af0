#include "net/route/ingress.h"

/* Other classes may pass this little, such as ARP. One for ACKs or SYNs passes more. */
#define BYTES_PER_STRAY_BYTE 1000

static bool is_a_queue(const struct route *route, const struct qdisc *qdisc)
{
    return route->devices[qdisc->device].role == ROLE_INGRESS && qdisc->leaf &&
           strcmp(qdisc->kind, "netem") != 0;
}

/* pfifo_fast has bands, but a test's connections all have one DSCP. */
static bool keeps_order(const struct qdisc *qdisc)
{
    static const char *const kinds[] = {"pfifo",           "bfifo", "pfifo_fast",
                                        "pfifo_head_drop", "codel", "pie"};
    for (size_t i = 0; i < ARRAY_LEN(kinds); i++)
        if (strcmp(qdisc->kind, kinds[i]) == 0)
            return true;
    return false;
}

struct ingress_reading ingress_read(const struct route *route, const struct qdiscs *qdiscs)
{
    const struct qdisc *busiest = NULL;
    VEC_FOR_EACH (qdisc, &qdiscs->list)
        if (is_a_queue(route, qdisc) &&
            (!busiest || qdisc->backlog.sum_bytes > busiest->backlog.sum_bytes))
            busiest = qdisc;
    if (!busiest)
        return (struct ingress_reading){.device = NO_POSITION};
    struct ingress_reading reading = {.device = busiest->device};
    VEC_FOR_EACH (qdisc, &qdiscs->list) {
        if (qdisc->device != reading.device || !is_a_queue(route, qdisc))
            continue;
        reading.held_bytes += qdisc->now.backlog_bytes;
        reading.sent_bytes += qdisc->now.sent_bytes - qdisc->first.sent_bytes;
    }
    uint64_t stray_bytes =
        reading.sent_bytes - (busiest->now.sent_bytes - busiest->first.sent_bytes);
    reading.in_order =
        keeps_order(busiest) && stray_bytes <= reading.sent_bytes / BYTES_PER_STRAY_BYTE;
    return reading;
}
