/* Which of this machine's qdiscs packets wait in, what to call it, and how to shorten it. */
#ifndef NQ_DIAGNOSE_QUEUE_H
#define NQ_DIAGNOSE_QUEUE_H

#include "rpm/devices.h"

/* One qdisc in its setting. `qdisc` is NULL for none. */
struct queue {
    const struct route *route;
    const struct qdiscs *all;
    const struct qdisc *qdisc;
};

struct queue_text {
    char text[320];
};

/*
 * The leaf that held the most of what we send, or with `ingress` of what we receive; if none held
 * any, the one that passed the most.
 */
struct queue queue_busiest(const struct route *route, const struct qdiscs *all, bool ingress);

/* The same of one device, by its position in the route. */
struct queue queue_on_device(const struct route *route, const struct qdiscs *all, int device);

/* For a netem with a child, the leaf under it that held the most. Otherwise the same. */
struct queue queue_past_netem(struct queue queue);

const struct device *queue_device(struct queue queue);
bool queue_held_packets(struct queue queue);
bool queue_is_fifo(struct queue queue);
bool queue_is_managed(struct queue queue); /* by an AQM */
bool queue_is_netem(struct queue queue);

/* Over all readings. A merged packet may count as one. */
uint32_t queue_drops(struct queue queue);

/* By Little's law, over all readings. NaN if nothing passed. */
double queue_wait_ms(struct queue queue);

/* The default FIFO of a shaper or a class, which `tc qdisc show` leaves out. */
bool queue_is_built_in(struct queue queue);

/* Of it and those above it, without mq and the built-in ones. */
const char *queue_innermost_kind(struct queue queue);
const char *queue_outermost_kind(struct queue queue);

/* "tbf", or "fq_codel under htb". */
struct queue_text queue_name(struct queue queue);

/* Whether it is cake, or under a shaper. */
bool queue_may_be_shaped(struct queue queue);

/* A device's name may hold what a shell would run. Then this is "IFACE". */
const char *queue_name_for_a_shell(const struct device *device);

/* A FIFO behind a shaper or the link itself, where a backlog can build up. */
bool queue_is_harmful(struct queue queue);

/*
 * Shell commands, in backquotes, that put fq_codel in its place and keep the shaper or the mq above
 * it. `sudo` goes before each tc.
 */
struct queue_text queue_cure(struct queue queue, const char *sudo);

/* Sentences for one whose packets waited in it. */
void queue_advise(struct queue queue, char *advice, size_t size);

#endif
