#include "diagnose/queue.h"

#include <math.h>
#include <string.h>

#include "base/text.h"

#define SAY(out, ...) text_append((out).text, sizeof((out).text), __VA_ARGS__)
#define IS(qdisc, ...) is_one_of(qdisc, (const char *const[]){__VA_ARGS__, NULL})
#define MAJOR(handle) ((handle) >> 16)
#define MINOR(handle) ((handle)&0xffff)

static bool is_one_of(const struct qdisc *qdisc, const char *const kinds[])
{
    for (size_t i = 0; qdisc && kinds[i]; i++)
        if (strcmp(qdisc->kind, kinds[i]) == 0)
            return true;
    return false;
}

/* It only holds a qdisc for each of the device's transmit queues. */
static bool is_holder(const struct qdisc *qdisc)
{
    return IS(qdisc, "mq", "mqprio");
}

static bool is_fifo(const struct qdisc *qdisc)
{
    return IS(qdisc, "pfifo", "bfifo", "pfifo_fast", "pfifo_head_drop");
}

static const struct qdisc *above(struct queue queue, const struct qdisc *qdisc)
{
    return qdisc->above == NO_POSITION ? NULL : &queue.all->list.items[qdisc->above];
}

static uint64_t sent_bytes(const struct qdisc *qdisc)
{
    return qdisc->now.sent_bytes - qdisc->first.sent_bytes;
}

static bool is_as_busy(const struct qdisc *qdisc, const struct qdisc *other)
{
    return !other || (qdisc->backlog.sum_bytes != other->backlog.sum_bytes
                          ? qdisc->backlog.sum_bytes > other->backlog.sum_bytes
                          : sent_bytes(qdisc) >= sent_bytes(other));
}

static const struct qdisc *busiest_child(struct queue queue)
{
    const struct qdisc *busiest = NULL;
    VEC_FOR_EACH (qdisc, &queue.all->list)
        if (above(queue, qdisc) == queue.qdisc && is_as_busy(qdisc, busiest))
            busiest = qdisc;
    return busiest;
}

static struct queue busiest_leaf(struct queue queue)
{
    while (queue.qdisc && !queue.qdisc->leaf) {
        const struct qdisc *child = busiest_child(queue);
        /* netem keeps packets itself, ahead of its child. */
        if (child && queue_is_netem(queue) &&
            2 * child->backlog.sum_bytes <= queue.qdisc->backlog.sum_bytes)
            break;
        queue.qdisc = child;
    }
    return queue;
}

struct queue queue_busiest(const struct route *route, const struct qdiscs *all, bool ingress)
{
    struct queue queue = {route, all, NULL}, possible = queue;
    VEC_FOR_EACH (qdisc, &all->list) {
        enum device_role role = route->devices[qdisc->device].role;
        struct queue *best = role == ROLE_POSSIBLE ? &possible : &queue;
        if (qdisc->above == NO_POSITION && (role == ROLE_INGRESS) == ingress &&
            is_as_busy(qdisc, best->qdisc))
            best->qdisc = qdisc;
    }
    if (!queue_held_packets(queue) && queue_held_packets(possible))
        queue = possible;
    return busiest_leaf(queue);
}

struct queue queue_on_device(const struct route *route, const struct qdiscs *all, int device)
{
    struct queue queue = {route, all, NULL};
    VEC_FOR_EACH (qdisc, &all->list)
        if (qdisc->device == device && qdisc->above == NO_POSITION)
            queue.qdisc = qdisc;
    return busiest_leaf(queue);
}

struct queue queue_past_netem(struct queue queue)
{
    while (queue.qdisc && !queue.qdisc->leaf)
        queue.qdisc = busiest_child(queue);
    return queue;
}

bool queue_is_fifo(struct queue queue)
{
    return is_fifo(queue.qdisc);
}

bool queue_is_managed(struct queue queue)
{
    return IS(queue.qdisc, "fq_codel", "cake", "fq_pie", "codel", "pie", "dualpi2");
}

bool queue_is_netem(struct queue queue)
{
    return IS(queue.qdisc, "netem");
}

uint32_t queue_drops(struct queue queue)
{
    return queue.qdisc ? queue.qdisc->now.drops - queue.qdisc->first.drops : 0;
}

const struct device *queue_device(struct queue queue)
{
    return &queue.route->devices[queue.qdisc->device];
}

bool queue_held_packets(struct queue queue)
{
    return queue.qdisc && queue.qdisc->backlog.most_bytes;
}

double queue_wait_ms(struct queue queue)
{
    if (!queue.qdisc || !sent_bytes(queue.qdisc))
        return NAN;
    double mean_bytes = backlog_mean_bytes(&queue.qdisc->backlog);
    return mean_bytes / (double)sent_bytes(queue.qdisc) *
           ns_to_ms(queue.all->now_ns - queue.all->first_ns);
}

bool queue_is_built_in(struct queue queue)
{
    const struct qdisc *parent = above(queue, queue.qdisc);
    return !queue.qdisc->handle && parent && !is_holder(parent);
}

static const struct qdisc *innermost(struct queue queue)
{
    return queue_is_built_in(queue) ? above(queue, queue.qdisc) : queue.qdisc;
}

const char *queue_innermost_kind(struct queue queue)
{
    return innermost(queue)->kind;
}

const char *queue_outermost_kind(struct queue queue)
{
    while (above(queue, queue.qdisc) && !is_holder(above(queue, queue.qdisc)))
        queue.qdisc = above(queue, queue.qdisc);
    return queue.qdisc->kind;
}

struct queue_text queue_name(struct queue queue)
{
    struct queue_text out = {""};
    const struct qdisc *qdisc = innermost(queue);
    SAY(out, "%s", qdisc->kind);
    while ((qdisc = above(queue, qdisc)) && !is_holder(qdisc))
        SAY(out, " under %s", qdisc->kind);
    return out;
}

static bool is_shaper(const struct qdisc *qdisc)
{
    return IS(qdisc, "tbf", "htb", "hfsc", "cbq");
}

static bool has_shaper(struct queue queue)
{
    bool shaped = false;
    for (const struct qdisc *at = queue.qdisc; at; at = above(queue, at))
        shaped |= is_shaper(at);
    return shaped;
}

bool queue_may_be_shaped(struct queue queue)
{
    return has_shaper(queue) || IS(queue.qdisc, "cake");
}

bool queue_is_harmful(struct queue queue)
{
    return (queue_device(queue)->lowest || has_shaper(queue)) && is_fifo(queue.qdisc);
}

const char *queue_name_for_a_shell(const struct device *device)
{
    const char *name = device->name;
    size_t plain =
        strspn(name, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_.@+-");
    return name[plain] ? "IFACE" : name;
}

/* How many children its parent has; 0 unless they are numbered from 1, and all of its kind. */
static unsigned count_alike(struct queue queue)
{
    unsigned count = 0, highest = 0;
    VEC_FOR_EACH (qdisc, &queue.all->list) {
        if (qdisc->above != queue.qdisc->above)
            continue;
        if (strcmp(qdisc->kind, queue.qdisc->kind) != 0)
            return 0;
        count++;
        highest = MAX(highest, MINOR(qdisc->parent));
    }
    return count == highest ? count : 0;
}

struct queue_text queue_cure(struct queue queue, const char *sudo)
{
    struct queue_text out = {"`"}, tc = {""};
    const struct qdisc *parent = above(queue, queue.qdisc);
    SAY(tc, "%stc qdisc replace dev %s", sudo, queue_name_for_a_shell(queue_device(queue)));
    if (!parent) {
        SAY(out, "%s root fq_codel`", tc.text);
        return out;
    }
    /* The mq that the kernel makes has no handle, so tc cannot name its children. */
    unsigned major = MAJOR(parent->handle) ?: 1, alike = count_alike(queue);
    if (!parent->handle)
        SAY(out, "%s root handle 1: mq; ", tc.text);
    if (is_holder(parent) && alike > 1)
        SAY(out, "for q in $(seq %u); do %s parent %x:$(printf %%x $q) fq_codel; done`", alike,
            tc.text, major);
    else
        SAY(out, "%s parent %x:%x fq_codel`", tc.text, major, MINOR(queue.qdisc->parent));
    /* With several classes, cake would undo the user's division of the link. */
    if (!is_shaper(parent) || above(queue, parent) || alike != 1)
        return out;
    SAY(out, ", or let cake both shape and queue: `%s root cake bandwidth ", tc.text);
    if (parent->rate_bps > 0)
        SAY(out, "%.0fkbit", ceil(parent->rate_bps / 1e3));
    else
        SAY(out, "RATE");
    SAY(out, "%s`", queue_device(queue)->role == ROLE_INGRESS ? " ingress" : "");
    return out;
}

void queue_advise(struct queue queue, char *advice, size_t size)
{
    const struct device *device = queue_device(queue);
    struct queue_text place = queue_name(queue);
    SAY(place, " on %s", device->name);
    if (device->role == ROLE_POSSIBLE && route_hidden(queue.route))
        text_append(advice, size, "Another device had a backlog, and may be under %s. ",
                    route_hidden(queue.route)->name);
    if (queue_is_managed(queue))
        text_append(advice, size,
                    "%s already manages its queue: check its target and rate with `tc -s qdisc "
                    "show dev %s`.",
                    place.text, queue_name_for_a_shell(queue_device(queue)));
    else if (queue_is_netem(queue))
        text_append(advice, size,
                    "Packets wait in %s, which is there to delay them: see `tc qdisc show dev %s`.",
                    place.text, queue_name_for_a_shell(queue_device(queue)));
    else if (IS(queue.qdisc, "fq", "sfq"))
        text_append(advice, size,
                    "Packets wait in %s, which already keeps flows apart, but has no AQM. If a "
                    "busy flow's own wait matters: %s.",
                    place.text, queue_cure(queue, "").text);
    else
        text_append(advice, size, "Packets wait in %s. %s: %s.", place.text,
                    is_shaper(above(queue, queue.qdisc))
                        ? "Give that shaper a qdisc that keeps its queue short"
                        : "Use a qdisc that keeps its queue short",
                    queue_cure(queue, "").text);
}
