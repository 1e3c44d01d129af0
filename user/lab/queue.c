#include "lab/queue.h"

#include <math.h>
#include <net/ethernet.h>
#include <stdlib.h>

#define TARGET_NS (5 * NS_PER_MS)     /* RFC 8289, 4.4 */
#define INTERVAL_NS (100 * NS_PER_MS) /* RFC 8289, 4.2 */
#define QUANTUM_BYTES ETH_FRAME_LEN   /* RFC 8290, 5.2.4 */

void queue_init(struct queue *queue, enum queue_discipline discipline, int64_t limit_bytes,
                struct queue_counts *counts)
{
    *queue = (struct queue){.discipline = discipline, .limit_bytes = limit_bytes, .counts = counts};
    STAILQ_INIT(&queue->new_flows);
    STAILQ_INIT(&queue->old_flows);
    for (int i = 0; i < QUEUE_FLOWS; i++)
        STAILQ_INIT(&queue->flows[i].packets);
}

static struct packet *take_head(struct queue *queue, struct flow_queue *flow)
{
    struct packet *packet = packets_take(&flow->packets);
    if (packet) {
        flow->bytes -= packet_frame_bytes(packet);
        queue->bytes -= packet_frame_bytes(packet);
    }
    return packet;
}

static void drop(struct queue *queue, struct packet *packet)
{
    queue->counts->dropped++;
    free(packet);
}

static struct flow_queue *fattest(struct queue *queue)
{
    struct flow_queue *most = queue->flows;
    for (int i = 1; i < QUEUE_FLOWS; i++)
        if (queue->flows[i].bytes > most->bytes)
            most = &queue->flows[i];
    return most;
}

void queue_put(struct queue *queue, struct packet *packet, int64_t now_ns)
{
    bool fifo = queue->discipline == QUEUE_FIFO;
    int64_t bytes = packet_frame_bytes(packet);
    queue->counts->arrived++;
    if (fifo && queue->bytes + bytes > queue->limit_bytes) {
        drop(queue, packet);
        return;
    }
    struct flow_queue *flow = &queue->flows[fifo ? 0 : packet_flow_hash(packet) % QUEUE_FLOWS];
    packet->at_ns = now_ns;
    STAILQ_INSERT_TAIL(&flow->packets, packet, next);
    flow->bytes += bytes;
    queue->bytes += bytes;
    if (!flow->listed) {
        flow->listed = true;
        flow->deficit = QUANTUM_BYTES;
        STAILQ_INSERT_TAIL(&queue->new_flows, flow, next);
    }
    while (queue->bytes > queue->limit_bytes)
        drop(queue, take_head(queue, fattest(queue)));
}

/* Whether the wait has been over the target for an interval. */
static bool stands(const struct queue *queue, struct flow_queue *flow, const struct packet *packet,
                   int64_t now_ns)
{
    if (!packet || now_ns - packet->at_ns < TARGET_NS || queue->bytes <= ETH_FRAME_LEN) {
        flow->first_above_ns = 0;
        return false;
    }
    if (!flow->first_above_ns)
        flow->first_above_ns = now_ns + INTERVAL_NS;
    return now_ns >= flow->first_above_ns;
}

/* RFC 8289, 5.5: whether to drop or mark a packet of a queue that stands. */
static bool signal_is_due(struct flow_queue *flow, int64_t now_ns)
{
    if (flow->dropping) {
        if (now_ns < flow->drop_next_ns)
            return false;
        flow->count++;
    } else {
        int delta = flow->count - flow->last_count;
        flow->count = delta > 1 && now_ns - flow->drop_next_ns < 16 * INTERVAL_NS ? delta : 1;
        flow->last_count = flow->count;
        flow->drop_next_ns = now_ns;
        flow->dropping = true;
    }
    flow->drop_next_ns += (int64_t)(INTERVAL_NS / sqrt(flow->count));
    return true;
}

static struct packet *codel_take(struct queue *queue, struct flow_queue *flow, int64_t now_ns)
{
    for (;;) {
        struct packet *packet = take_head(queue, flow);
        if (!stands(queue, flow, packet, now_ns)) {
            flow->dropping = false;
            return packet;
        }
        if (!signal_is_due(flow, now_ns))
            return packet;
        if (queue->discipline == QUEUE_FQ_CODEL_ECN && packet_mark(packet)) {
            queue->counts->marked++;
            return packet;
        }
        drop(queue, packet);
    }
}

/* RFC 8290, 4.2. */
static struct packet *round_robin_take(struct queue *queue, int64_t now_ns)
{
    for (;;) {
        bool is_new = !STAILQ_EMPTY(&queue->new_flows);
        struct flow_queues *list = is_new ? &queue->new_flows : &queue->old_flows;
        struct flow_queue *flow = STAILQ_FIRST(list);
        if (!flow)
            return NULL;
        bool spent = flow->deficit <= 0;
        struct packet *packet = spent ? NULL : codel_take(queue, flow, now_ns);
        if (packet) {
            flow->deficit -= packet_frame_bytes(packet);
            return packet;
        }
        if (spent)
            flow->deficit += QUANTUM_BYTES;
        STAILQ_REMOVE_HEAD(list, next);
        flow->listed = spent || is_new;
        if (flow->listed)
            STAILQ_INSERT_TAIL(&queue->old_flows, flow, next);
    }
}

struct packet *queue_take(struct queue *queue, int64_t now_ns)
{
    struct packet *packet = queue->discipline == QUEUE_FIFO ? take_head(queue, queue->flows)
                                                            : round_robin_take(queue, now_ns);
    if (packet) {
        queue->counts->sent++;
        queue->counts->sent_bytes += packet_frame_bytes(packet);
        queue->counts->waited_ns += now_ns - packet->at_ns;
    }
    return packet;
}
