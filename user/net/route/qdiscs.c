#include "net/route/qdiscs.h"

#include <errno.h>
#include <linux/gen_stats.h>
#include <linux/pkt_sched.h>
#include <linux/rtnetlink.h>
#include <string.h>

#include "base/text.h"
#include "net/clock.h"

struct dump {
    const struct route *route;
    struct qdiscs *qdiscs;
    size_t next; /* they come in the same order each time */
    struct backlog backlog;
    bool short_of_memory;
};

static const struct nlattr *field(const struct nlmsghdr *reply, uint16_t type)
{
    return attribute_of(reply, sizeof(struct tcmsg), type);
}

static struct qdisc_counts counts_of(const struct nlmsghdr *reply)
{
    const struct nlattr *statistics = field(reply, TCA_STATS2);
    struct gnet_stats_queue queue;
    struct gnet_stats_basic sent;
    attribute_copy(attribute_in(statistics, TCA_STATS_QUEUE), &queue, sizeof(queue));
    attribute_copy(attribute_in(statistics, TCA_STATS_BASIC), &sent,
                   sizeof(sent.bytes) + sizeof(sent.packets));
    /* pfifo_fast's counts are summed over the CPUs with no lock, so they can pass below zero. */
    return (struct qdisc_counts){MAX((int32_t)queue.backlog, 0), MAX((int32_t)queue.qlen, 0),
                                 queue.drops, sent.bytes, sent.packets};
}

static void note(struct qdisc *qdisc, struct qdisc_counts counts)
{
    qdisc->now = counts;
    backlog_note(&qdisc->backlog, counts.backlog_bytes);
}

static double tbf_rate_bps(const struct nlattr *options)
{
    struct tc_tbf_qopt parameters;
    uint64_t bytes_per_s;
    attribute_copy(attribute_in(options, TCA_TBF_PARMS), &parameters, sizeof(parameters));
    attribute_copy(attribute_in(options, TCA_TBF_RATE64), &bytes_per_s, sizeof(bytes_per_s));
    return 8 * (double)(bytes_per_s ?: parameters.rate.rate);
}

static int position_of(const struct route *route, int index)
{
    for (int at = 0; at < route->count; at++)
        if (route->devices[at].index == index)
            return at;
    return NO_POSITION;
}

static void read_new(const struct nlmsghdr *reply, void *context)
{
    struct dump *dump = context;
    const struct tcmsg *header = mnl_nlmsg_get_payload(reply);
    struct qdisc qdisc = {.device = position_of(dump->route, header->tcm_ifindex),
                          .above = NO_POSITION,
                          .handle = header->tcm_handle,
                          .parent = header->tcm_parent,
                          .leaf = true,
                          .first = counts_of(reply)};
    TEXT_COPY(qdisc.kind, attribute_text(field(reply, TCA_KIND)));
    if (qdisc.device == NO_POSITION || qdisc.parent == TC_H_INGRESS ||
        strcmp(qdisc.kind, "noqueue") == 0)
        return;
    if (strcmp(qdisc.kind, "tbf") == 0)
        qdisc.rate_bps = tbf_rate_bps(field(reply, TCA_OPTIONS));
    note(&qdisc, qdisc.first);
    dump->short_of_memory |= !VEC_PUSH(&dump->qdiscs->list, qdisc);
}

static void read_again(const struct nlmsghdr *reply, void *context)
{
    struct dump *dump = context;
    const struct tcmsg *header = mnl_nlmsg_get_payload(reply);
    struct qdisc_counts counts = counts_of(reply);
    if (header->tcm_parent == TC_H_ROOT) {
        dump->backlog.packets += counts.backlog_packets;
        dump->backlog.drops += counts.drops;
    }
    int device = position_of(dump->route, header->tcm_ifindex);
    for (size_t i = 0, count = dump->qdiscs->list.len; device != NO_POSITION && i < count; i++) {
        size_t at = (dump->next + i) % count;
        struct qdisc *qdisc = &dump->qdiscs->list.items[at];
        if (qdisc->device != device || qdisc->handle != header->tcm_handle ||
            qdisc->parent != header->tcm_parent)
            continue;
        /* One that has sent less than before is another, in the old one's place. */
        if (counts.sent_bytes >= qdisc->now.sent_bytes)
            note(qdisc, counts);
        dump->next = at + 1;
        return;
    }
}

/* A dump, because the kernel tells every listener to tc's events of a request for one qdisc. */
static bool ask(struct netlink *netlink, netlink_reader *reader, struct dump *dump)
{
    /* The FIFO that a shaper or a class has by default is "invisible". */
    mnl_attr_put(netlink_begin(netlink, RTM_GETQDISC, NLM_F_DUMP, sizeof(struct tcmsg)),
                 TCA_DUMP_INVISIBLE, 0, "");
    bool answered = netlink_ask(netlink, reader, dump);
    dump->qdiscs->now_ns = dump->backlog.at_ns = clock_now_ns();
    return answered;
}

/* Those that the kernel made all have the handle 0, and of them only a root has children. */
static bool is_parent(const struct qdisc *parent, const struct qdisc *child)
{
    return child->parent != TC_H_ROOT && parent->device == child->device &&
           parent->handle == TC_H_MAJ(child->parent) &&
           (parent->handle || parent->parent == TC_H_ROOT);
}

bool qdiscs_read(struct netlink *netlink, const struct route *route, struct qdiscs *qdiscs)
{
    struct dump dump = {.route = route, .qdiscs = qdiscs};
    *qdiscs = (struct qdiscs){0};
    if (!ask(netlink, read_new, &dump))
        return false;
    qdiscs->first_ns = qdiscs->now_ns;
    VEC_FOR_EACH (child, &qdiscs->list) {
        VEC_FOR_EACH (parent, &qdiscs->list) {
            if (!is_parent(parent, child))
                continue;
            child->above = (int)(parent - qdiscs->list.items);
            parent->leaf = false;
            break;
        }
    }
    errno = ENOMEM;
    return !dump.short_of_memory;
}

bool qdiscs_refresh(struct netlink *netlink, const struct route *route, struct qdiscs *qdiscs,
                    struct backlog *backlog)
{
    struct dump dump = {.route = route, .qdiscs = qdiscs};
    bool answered = ask(netlink, read_again, &dump);
    *backlog = dump.backlog;
    return answered;
}
