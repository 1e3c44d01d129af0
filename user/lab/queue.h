/* The queue of one direction of a link: a FIFO, or FQ-CoDel (RFC 8290). No I/O and no clock. */
#ifndef NQ_LAB_QUEUE_H
#define NQ_LAB_QUEUE_H

#include "lab/packet.h"

#define QUEUE_FLOWS 1024

enum queue_discipline {
    QUEUE_FIFO,
    QUEUE_FQ_CODEL,
    QUEUE_FQ_CODEL_ECN
};

struct queue_counts {
    int64_t arrived, dropped, marked;
    int64_t sent, sent_bytes;
    int64_t waited_ns; /* by all that were sent */
};

struct flow_queue {
    STAILQ_ENTRY(flow_queue) next;
    bool listed;
    struct packets packets;
    int64_t bytes, deficit;

    /* CoDel's state, by the names of RFC 8289. */
    int64_t first_above_ns, drop_next_ns;
    int count, last_count;
    bool dropping;
};

struct queue {
    enum queue_discipline discipline;
    int64_t limit_bytes, bytes;
    struct queue_counts *counts;
    STAILQ_HEAD(flow_queues, flow_queue) new_flows, old_flows;
    struct flow_queue flows[QUEUE_FLOWS]; /* a FIFO is the first alone */
};

void queue_init(struct queue *queue, enum queue_discipline discipline, int64_t limit_bytes,
                struct queue_counts *counts);

/* The queue owns `packet`, and frees what it drops. */
void queue_put(struct queue *queue, struct packet *packet, int64_t now_ns);

/* The next packet to send, or NULL if there is none. */
struct packet *queue_take(struct queue *queue, int64_t now_ns);

#endif
