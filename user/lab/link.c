#include "lab/link.h"

#include <net/ethernet.h>
#include <stdlib.h>

#define MILLION 1000000
/* Two seconds at 1 Gb/s. Past that a direction drops, as a flood could take all memory. */
#define MOST_HELD_BYTES (256 << 20)

/* Packets on their way, in the order in which they are due. */
struct flight {
    struct packets packets;
    int64_t bytes;
};

struct lane {
    struct delay_state distance;
    unsigned short late_seed[3];
    struct queue queues[LINK_STAGES];
    int64_t free_ns[LINK_STAGES]; /* when the last packet has been sent */
    struct flight on_time, late;
};

struct link {
    struct link_setting setting;
    struct lane lanes[LINK_DIRECTIONS];
    struct flight from_server; /* yet to reach the shaper */
    int64_t now_ns;            /* of the last event */
    int64_t awake_until_ns;
};

/* The next thing to happen: a stage sends, or with LINK_STAGES a packet reaches the shaper. */
struct event {
    int64_t at_ns;
    enum link_direction direction;
    enum link_stage stage;
};

static int64_t limit_bytes(int64_t rate_bps, int64_t queue_ns)
{
    int64_t bytes = (int64_t)((double)rate_bps / 8 * ns_to_s(queue_ns));
    return bytes ? MAX(bytes, 2 * (int64_t)ETH_FRAME_LEN) : MOST_HELD_BYTES;
}

struct link *link_new(const struct link_setting *setting, struct link_counts *counts)
{
    struct link *link = calloc(1, sizeof(*link));
    if (!link)
        return NULL;
    link->setting = *setting;
    STAILQ_INIT(&link->from_server.packets);
    for (int d = 0; d < LINK_DIRECTIONS; d++) {
        const struct link_direction_setting *own = &setting->directions[d];
        struct lane *lane = &link->lanes[d];
        lane->distance =
            (struct delay_state){.delay = setting->delay, .seed = {1, 1, (unsigned short)(d + 1)}};
        lane->late_seed[2] = (unsigned short)(d + 1);
        queue_init(&lane->queues[LINK_SHAPER], (enum queue_discipline)setting->discipline,
                   limit_bytes(own->rate_bps, own->queue_ns), &counts->queues[d][LINK_SHAPER]);
        queue_init(&lane->queues[LINK_RADIO], QUEUE_FIFO,
                   limit_bytes(setting->airtime_bps, setting->airtime_queue_ns),
                   &counts->queues[d][LINK_RADIO]);
        STAILQ_INIT(&lane->on_time.packets);
        STAILQ_INIT(&lane->late.packets);
    }
    return link;
}

bool link_needs_wire_packets(const struct link_setting *setting)
{
    const struct link_direction_setting *up = &setting->directions[LINK_UP],
                                        *down = &setting->directions[LINK_DOWN];
    return setting->airtime_bps || up->rate_bps || down->rate_bps || up->late_ppm || down->late_ppm;
}

static void flight_add(struct flight *flight, struct packet *packet, int64_t due_ns)
{
    if (flight->bytes >= MOST_HELD_BYTES) {
        free(packet);
        return;
    }
    packet->at_ns = due_ns;
    flight->bytes += packet_frame_bytes(packet);
    STAILQ_INSERT_TAIL(&flight->packets, packet, next);
}

static int64_t flight_due_ns(const struct flight *flight)
{
    return STAILQ_EMPTY(&flight->packets) ? INT64_MAX : STAILQ_FIRST(&flight->packets)->at_ns;
}

static struct packet *flight_take(struct flight *flight)
{
    struct packet *packet = packets_take(&flight->packets);
    flight->bytes -= packet_frame_bytes(packet);
    return packet;
}

static enum link_stage nearest_client(const struct link *link)
{
    return link->setting.airtime_bps ? LINK_RADIO : LINK_SHAPER;
}

static bool is_busy(const struct link *link, enum link_direction direction)
{
    return link->setting.directions[direction].busy_ns &&
           link->now_ns >= link->setting.busy_from_ns;
}

/* When a stage can send its next packet. */
static int64_t ready_ns(const struct link *link, enum link_direction direction,
                        enum link_stage stage)
{
    const struct link_setting *setting = &link->setting;
    int64_t at_ns = MAX(link->now_ns, link->lanes[direction].free_ns[stage]);
    if (stage == LINK_RADIO)
        at_ns = MAX(at_ns, link->lanes[!direction].free_ns[stage]);
    if (stage != nearest_client(link))
        return at_ns;
    if (setting->beacon_ns && direction == LINK_DOWN && at_ns > link->awake_until_ns)
        at_ns = roundup(at_ns, setting->beacon_ns);
    if (setting->period_ns)
        at_ns += MAX(0, setting->directions[direction].away_ns - at_ns % setting->period_ns);
    return at_ns;
}

static struct event next_event(const struct link *link)
{
    struct event next = {flight_due_ns(&link->from_server), LINK_DOWN, LINK_STAGES};
    /* Of two that are ready for the radio, the one that did not send last has the turn. */
    bool down_first =
        link->lanes[LINK_DOWN].free_ns[LINK_RADIO] < link->lanes[LINK_UP].free_ns[LINK_RADIO];
    for (int turn = 0; turn < LINK_DIRECTIONS; turn++)
        for (enum link_stage stage = 0; stage < LINK_STAGES; stage++) {
            enum link_direction direction = turn == down_first ? LINK_UP : LINK_DOWN;
            if (!link->lanes[direction].queues[stage].bytes)
                continue;
            int64_t at_ns = ready_ns(link, direction, stage);
            if (at_ns < next.at_ns)
                next = (struct event){at_ns, direction, stage};
        }
    return next;
}

static int64_t sending_ns(const struct link *link, struct event event, const struct packet *packet)
{
    const struct link_setting *setting = &link->setting;
    int64_t rate_bps = event.stage == LINK_RADIO ? setting->airtime_bps
                                                 : setting->directions[event.direction].rate_bps;
    if (event.stage == LINK_SHAPER && is_busy(link, event.direction))
        rate_bps -= rate_bps * setting->busy_ppm / MILLION;
    return rate_bps ? packet_frame_bytes(packet) * 8 * NS_PER_S / rate_bps : 0;
}

static void leave(struct link *link, enum link_direction direction, struct packet *packet)
{
    const struct link_direction_setting *own = &link->setting.directions[direction];
    struct lane *lane = &link->lanes[direction];
    int64_t due_ns =
        direction == LINK_UP ? delay_due_ns(&lane->distance, link->now_ns) : link->now_ns;
    if (is_busy(link, direction))
        due_ns += own->busy_ns;
    if (erand48(lane->late_seed) * MILLION < (double)own->late_ppm)
        flight_add(&lane->late, packet, due_ns + link->setting.late_ns);
    else
        flight_add(&lane->on_time, packet, due_ns);
}

/* As from a token bucket, a packet goes on at once, and the next one waits for its time. */
static void send_one(struct link *link, struct event event)
{
    struct lane *lane = &link->lanes[event.direction];
    struct packet *packet = queue_take(&lane->queues[event.stage], link->now_ns);
    if (!packet)
        return;
    lane->free_ns[event.stage] = link->now_ns + sending_ns(link, event, packet);
    if (event.stage == nearest_client(link))
        link->awake_until_ns = lane->free_ns[event.stage] + link->setting.doze_after_ns;
    enum link_stage last = event.direction == LINK_UP ? LINK_SHAPER : nearest_client(link);
    if (event.stage == last)
        leave(link, event.direction, packet);
    else
        queue_put(&lane->queues[last], packet, link->now_ns);
}

/* Each event has its own time, so a caller that wakes late costs the link none of its rate. */
static void advance(struct link *link, int64_t now_ns)
{
    for (struct event event; (event = next_event(link)).at_ns <= now_ns;) {
        link->now_ns = event.at_ns;
        if (event.stage == LINK_STAGES)
            queue_put(&link->lanes[LINK_DOWN].queues[LINK_SHAPER], flight_take(&link->from_server),
                      link->now_ns);
        else
            send_one(link, event);
    }
    link->now_ns = now_ns;
}

void link_put(struct link *link, enum link_direction direction, struct packet *packet,
              int64_t now_ns)
{
    struct lane *lane = &link->lanes[direction];
    advance(link, now_ns);
    if (direction == LINK_DOWN)
        flight_add(&link->from_server, packet, delay_due_ns(&lane->distance, now_ns));
    else
        queue_put(&lane->queues[nearest_client(link)], packet, now_ns);
}

struct packet *link_take(struct link *link, enum link_direction direction, int64_t now_ns)
{
    struct lane *lane = &link->lanes[direction];
    advance(link, now_ns);
    struct flight *first =
        flight_due_ns(&lane->late) < flight_due_ns(&lane->on_time) ? &lane->late : &lane->on_time;
    return flight_due_ns(first) <= now_ns ? flight_take(first) : NULL;
}

int64_t link_next_ns(const struct link *link)
{
    int64_t next_ns = next_event(link).at_ns;
    for (int d = 0; d < LINK_DIRECTIONS; d++) {
        next_ns = MIN(next_ns, flight_due_ns(&link->lanes[d].on_time));
        next_ns = MIN(next_ns, flight_due_ns(&link->lanes[d].late));
    }
    return next_ns;
}

void link_free(struct link *link)
{
    for (int64_t at_ns; link && (at_ns = link_next_ns(link)) != INT64_MAX;)
        for (enum link_direction direction = 0; direction < LINK_DIRECTIONS; direction++)
            free(link_take(link, direction, MAX(at_ns, link->now_ns)));
    free(link);
}
