/* The eBPF source: hands out slots, and reads what the hooks wrote in them. */
#include "trace/source.h"

#include <bpf/bpf.h>
#include <math.h>
#include <stdatomic.h>
#include <string.h>

#include "base/text.h"
#include "diagnose/path/tick.h"
#include "net/clock.h"
#include "net/socket.h"
#include "trace/obstacle.h"

/* At one bucket an entry, a download's log covers at least 200 ms of reading late. */
#define DOWNLOAD_LOG 4096
#define SHORT_LOG 128
/*
 * Two clocks drift apart by 100 ppm or so, which is 6 ms in this time. After it only the one-way
 * delays are given, from which the drift can be taken out.
 */
#define RISE_LIFE_NS (60 * NS_PER_S)

/*
 * A clock's offset is known to within half of this and a tick. Bounds that cross show there is no
 * FIFO.
 */
#define MOST_BOUNDS_APART_US 8000
#define MOST_BOUNDS_CROSSED_US 2000

#define SHARED_READ(field) __atomic_load_n(&(field), __ATOMIC_ACQUIRE)
#define SHARED_WRITE(field, value) __atomic_store_n(&(field), value, __ATOMIC_RELEASE)

_Static_assert(TRACER_REQUESTS == TRACE_MAX_REQUESTS, "room for every request");

struct ebpf_socket {
    struct ebpf *ebpf;
    struct tracer_ticket ticket;
    struct tracer_slot *slot;
    int fd;
    uint64_t finished; /* a bit for each request that waits for older ones to end */
    uint32_t sampled_dequeues;
    uint64_t sampled_packets;
    int64_t connected_ns, rtt_us;  /* of the handshake */
    bool timed;                    /* from its first packet on */
    int tick;                      /* an index: the one that last fitted */
    struct tracer_one_way one_way; /* as last read */
    struct tracer_delay down, up;  /* as last read while the peer's clock could be trusted */
    STAILQ_ENTRY(ebpf_socket) link;
};

struct ebpf {
    struct programs programs;
    unsigned capabilities;
    atomic_uint_least64_t lost;
    /* The download that is timed from its start: its slot plus one, or 0; and its tick, or -1. */
    atomic_uint reference;
    atomic_int reference_tick;
    struct {
        bool over; /* set before any other thread has a socket */
        size_t probes, hindered;
        struct obstacle obstacle;
    } trial;
    pthread_mutex_t lock;
    /* Short logs, and long ones. First in, first out: a hook may still be using the last slot. */
    STAILQ_HEAD(pool, ebpf_socket) pools[2];
    struct ebpf_socket sockets[];
};

static unsigned capabilities_of(const struct programs *programs)
{
    bool transmit = !programs->absent[HOOK_TRANSMIT], receive = !programs->absent[HOOK_RECEIVE];
    return (programs->absent[HOOK_QUEUE] ? 0 : SEES_QUEUED) | (transmit ? SEES_TRANSMITTED : 0) |
           (receive ? SEES_ACKED | SEES_IN_ORDER : 0) | (transmit && receive ? SEES_LOSS : 0);
}

void *ebpf_open(const struct trace_options *options, char *missing, size_t missing_size,
                struct error *err)
{
    struct ebpf *ebpf = calloc(1, sizeof(*ebpf) + options->sockets * sizeof(ebpf->sockets[0]));
    if (!ebpf) {
        error_no_memory(err);
        return NULL;
    }
    size_t entries =
        options->downloads * DOWNLOAD_LOG + (options->sockets - options->downloads) * SHORT_LOG;
    if (programs_load(&ebpf->programs, options->sockets, entries, options->skip_hooks, err)) {
        free(ebpf);
        return NULL;
    }
    ebpf->capabilities = capabilities_of(&ebpf->programs);
    pthread_mutex_init(&ebpf->lock, NULL);
    STAILQ_INIT(&ebpf->pools[false]);
    STAILQ_INIT(&ebpf->pools[true]);
    for (uint32_t i = 0, first = 0; i < options->sockets; i++) {
        bool download = i < options->downloads;
        uint32_t size = download ? DOWNLOAD_LOG : SHORT_LOG;
        struct ebpf_socket *socket = &ebpf->sockets[i];
        *socket = (struct ebpf_socket){
            .ebpf = ebpf, .ticket = {i, first, size - 1, 0}, .slot = &ebpf->programs.slots[i]};
        STAILQ_INSERT_TAIL(&ebpf->pools[download], socket, link);
        first += size;
    }
    for (int hook = 0; hook < HOOK_COUNT; hook++)
        if (ebpf->programs.absent[hook])
            text_append(missing, missing_size, "%sthe %s hook is %s, which costs %s",
                        *missing ? "; " : "", hook_info[hook].tracepoint,
                        ebpf->programs.absent[hook], hook_info[hook].figures);
    return ebpf;
}

bool ebpf_sees_all(const void *state)
{
    return ((const struct ebpf *)state)->capabilities == SEES_ALL;
}

const char *ebpf_review(void *state)
{
    struct ebpf *ebpf = state;
    ebpf->trial.over = true;
    if (2 * ebpf->trial.hindered <= ebpf->trial.probes)
        return NULL;
    ebpf->capabilities &= ~ebpf->trial.obstacle.hides;
    ebpf->lost = 0;
    return ebpf->trial.obstacle.reason;
}

void ebpf_stop(void *state)
{
    programs_detach(&((struct ebpf *)state)->programs);
}

static void ebpf_close(void *state)
{
    struct ebpf *ebpf = state;
    programs_unload(&ebpf->programs);
    pthread_mutex_destroy(&ebpf->lock);
    free(ebpf);
}

static uint64_t ebpf_lost_events(void *state)
{
    struct ebpf *ebpf = state;
    return ebpf->lost + programs_missed_runs(&ebpf->programs);
}

static bool is_download(const struct ebpf_socket *socket)
{
    return socket->ticket.log_mask + 1 == DOWNLOAD_LOG;
}

static void ebpf_detach(void *part)
{
    struct ebpf_socket *socket = part;
    struct ebpf *ebpf = socket->ebpf;
    if (ebpf->reference == socket->ticket.slot + 1)
        ebpf->reference = 0;
    /* A closed socket lingers in the kernel, and must not write to the slot's next owner. */
    bpf_map_delete_elem(ebpf->programs.tickets_fd, &socket->fd);
    if (ebpf->capabilities & SEES_TRANSMITTED)
        ebpf->lost += socket->slot->unreadable;
    pthread_mutex_lock(&ebpf->lock);
    STAILQ_INSERT_TAIL(&ebpf->pools[is_download(socket)], socket, link);
    pthread_mutex_unlock(&ebpf->lock);
}

static void *give_slot(struct ebpf *ebpf, int fd, bool download, bool served)
{
    pthread_mutex_lock(&ebpf->lock);
    struct ebpf_socket *socket = STAILQ_FIRST(&ebpf->pools[download]);
    if (socket)
        STAILQ_REMOVE_HEAD(&ebpf->pools[download], link);
    pthread_mutex_unlock(&ebpf->lock);
    if (socket) {
        *socket = (struct ebpf_socket){
            .ebpf = ebpf, .ticket = socket->ticket, .slot = socket->slot, .fd = fd};
        memset(socket->slot, 0, offsetof(struct tracer_slot, requests));
        socket->slot->served = served;
        if (bpf_map_update_elem(ebpf->programs.tickets_fd, &fd, &socket->ticket, BPF_ANY) == 0)
            return socket;
        ebpf_detach(socket);
    }
    ebpf->lost++;
    return NULL;
}

static void *ebpf_attach(void *state, int fd, bool download)
{
    return give_slot(state, fd, download, false);
}

void *ebpf_adopt(void *state, int fd, bool bulk)
{
    return give_slot(state, fd, bulk, true);
}

static bool ebpf_connected(void *part)
{
    struct ebpf_socket *socket = part;
    socket->connected_ns = clock_now_ns();
    socket->rtt_us = socket_info(socket->fd).tcpi_rtt;
    return false;
}

static int64_t ebpf_syn_ns(const void *part)
{
    const struct ebpf_socket *socket = part;
    return socket->ebpf->capabilities & SEES_TRANSMITTED ? (int64_t)socket->slot->syn_ns : 0;
}

static void ebpf_follow(void *part, uint64_t end)
{
    struct ebpf_socket *socket = part;
    struct tracer_slot *slot = socket->slot;
    if (slot->head - slot->tail == TRACER_REQUESTS) {
        socket->ebpf->lost++;
        return;
    }
    slot->requests[slot->head % TRACER_REQUESTS] =
        (struct tracer_request){.end = (uint32_t)end, .moved_ns = (uint64_t)clock_now_ns()};
    SHARED_WRITE(slot->head, slot->head + 1);
}

/*
 * Walks the log backwards. The response came into order with the last segment that found it
 * incomplete. It was overtaken by the first segment that reached its end or beyond.
 */
static void find_arrival(const struct ebpf_socket *socket, uint32_t end, struct timeline *timeline)
{
    const struct tracer_arrival *log = socket->ebpf->programs.arrivals + socket->ticket.log_first;
    uint32_t mask = socket->ticket.log_mask, at = SHARED_READ(socket->slot->arrivals);
    int64_t in_order_ns = 0, overtaken_ns = 0;
    for (uint32_t steps = 0; at && steps <= mask; steps++) {
        const struct tracer_arrival *entry = &log[--at & mask];
        if (tracer_before(entry->highest, end))
            break;
        if (!in_order_ns && tracer_before(entry->in_order, end))
            in_order_ns = (int64_t)entry->at_ns;
        overtaken_ns = (int64_t)entry->at_ns;
    }
    if (SHARED_READ(socket->slot->arrivals) - at > mask)
        return; /* the hooks have written over it */
    timeline->in_order_ns = in_order_ns;
    timeline->overtaken_ns = overtaken_ns;
}

/*
 * Walks back from the response to the ACK of its request, adding up the long silences in which
 * a hole stood open, and on to the data that arrived just before that ACK.
 */
static void find_waits(const struct ebpf_socket *socket, struct timeline *timeline)
{
    const struct tracer_arrival *log = socket->ebpf->programs.arrivals + socket->ticket.log_first;
    const struct tracer_arrival *later = NULL;
    uint32_t mask = socket->ticket.log_mask, at = SHARED_READ(socket->slot->arrivals);
    for (uint32_t steps = 0; at && steps <= mask; steps++) {
        const struct tracer_arrival *entry = &log[--at & mask];
        int64_t at_ns = (int64_t)entry->at_ns;
        int64_t silence_ns = later ? (int64_t)later->at_ns - MAX(at_ns, timeline->acked_ns) : 0;
        if (silence_ns >= TRACER_STALL_NS && at_ns < timeline->overtaken_ns &&
            tracer_before(later->in_order, entry->highest))
            timeline->response_stalled_ns += silence_ns;
        if (at_ns < timeline->acked_ns - TRACER_BUCKET_NS) {
            timeline->preceded_ns = at_ns > timeline->transmitted_ns ? at_ns : 0;
            return;
        }
        later = entry;
    }
}

static void note_trial(struct ebpf *ebpf, struct obstacle obstacle)
{
    ebpf->trial.probes++;
    ebpf->trial.hindered += obstacle.hides != 0;
    /* One probe may lose more than the rest, to a hook that the kernel skipped. */
    if (obstacle.hides &&
        (ebpf->trial.hindered == 1 || obstacle.hides < ebpf->trial.obstacle.hides))
        ebpf->trial.obstacle = obstacle;
}

/* The head, if there is no such request. */
static uint32_t find_request(const struct tracer_slot *slot, uint64_t end)
{
    uint32_t at = slot->tail;
    while (at != slot->head && slot->requests[at % TRACER_REQUESTS].end != (uint32_t)end)
        at++;
    return at;
}

static int64_t ebpf_arrival_ns(void *part, uint64_t end)
{
    struct timeline timeline = {0};
    find_arrival(part, (uint32_t)end, &timeline);
    return timeline.in_order_ns;
}

static struct departure ebpf_departure(const void *part, uint64_t end)
{
    const struct tracer_slot *slot = ((const struct ebpf_socket *)part)->slot;
    uint32_t at = find_request(slot, end);
    const struct tracer_request *request = &slot->requests[at % TRACER_REQUESTS];
    if (at == slot->head)
        return (struct departure){0};
    return (struct departure){.queued_ns = (int64_t)request->queued_ns,
                              .transmitted_ns = obstacle_hides_driver(&slot->trail)
                                                    ? 0
                                                    : (int64_t)request->transmitted_ns};
}

static void ebpf_finish(void *part, uint64_t end, uint64_t response_end, struct timeline *timeline)
{
    struct ebpf_socket *socket = part;
    struct tracer_slot *slot = socket->slot;
    uint32_t at = find_request(slot, end);
    if (at == slot->head)
        return;
    if (timeline) {
        const struct tracer_request *request = &slot->requests[at % TRACER_REQUESTS];
        timeline->capabilities = socket->ebpf->capabilities;
        timeline->queued_ns = (int64_t)request->queued_ns;
        timeline->transmitted_ns = (int64_t)request->transmitted_ns;
        timeline->retransmitted_ns = (int64_t)request->retransmitted_ns;
        timeline->acked_ns = (int64_t)request->acked_ns;
        timeline->request_stalled_ns = (int64_t)request->stalled_ns;
        timeline->request_dropped_ns = (int64_t)request->dropped_ns;
        if (tracer_before(request->peer_end, (uint32_t)response_end))
            timeline->behind_bytes = (uint32_t)response_end - request->peer_end;
        find_arrival(socket, (uint32_t)response_end, timeline);
        find_waits(socket, timeline);
        socket->ebpf->lost += timeline->capabilities && !attribution_is_complete(timeline);
        if (!socket->ebpf->trial.over)
            note_trial(socket->ebpf, obstacle_find(slot, timeline));
    }
    socket->finished |= UINT64_C(1) << at % TRACER_REQUESTS;
    while (socket->finished >> slot->tail % TRACER_REQUESTS & 1) {
        socket->finished &= ~(UINT64_C(1) << slot->tail % TRACER_REQUESTS);
        SHARED_WRITE(slot->tail, slot->tail + 1);
    }
}

static void ebpf_sample(void *part, struct socket_sample *sample)
{
    struct ebpf_socket *socket = part;
    const struct tracer_slot *slot = socket->slot;
    const struct programs *programs = &socket->ebpf->programs;
    uint32_t dequeues = slot->dequeues, backlog = slot->backlog_bytes;
    uint64_t packets = slot->sent[0] + slot->sent[1] + slot->sent[2] + slot->sent[3];
    if (!programs->absent[HOOK_RECEIVE])
        sample->ce_received = (double)slot->received[ECN_CE];
    /* Packets that left without a dequeue bypassed an empty qdisc, or there is none. */
    if (dequeues != socket->sampled_dequeues)
        sample->qdisc_backlog_bytes = backlog == TRACER_BACKLOG_UNKNOWN ? NAN : (double)backlog;
    else if (packets != socket->sampled_packets && !programs->absent[HOOK_QDISC] &&
             (socket->ebpf->capabilities & SEES_TRANSMITTED))
        sample->qdisc_backlog_bytes = 0;
    socket->sampled_dequeues = dequeues;
    socket->sampled_packets = packets;
}

static void ebpf_time_arrivals(void *part)
{
    struct ebpf_socket *socket = part;
    socket->timed = true;
    if (is_download(socket)) {
        socket->ebpf->reference_tick = -1;
        socket->ebpf->reference = socket->ticket.slot + 1;
    }
    SHARED_WRITE(socket->slot->one_way.wanted, 1);
}

/* False if the peer's timestamps do not tick in any way that is known. */
static bool find_tick(struct ebpf_socket *socket, const struct tcp_info *info, int64_t age_ns)
{
    const struct tracer_one_way *one_way = &socket->one_way;
    struct tick_trial trials[TRACER_TICKS];
    for (int i = 0; i < TRACER_TICKS; i++)
        trials[i] = (struct tick_trial){
            .least_us = one_way->down.by_tick[i].least_us,
            .last_us = (int32_t)(one_way->elapsed_us - one_way->ticks * TRACER_TICK_US(i))};
    int64_t round_trip_us = MAX(socket->rtt_us, 2 * (int64_t)info->tcpi_rtt);
    int tick = tick_choose(trials, TRACER_TICKS, socket->tick, round_trip_us, age_ns);
    socket->tick = tick < 0 ? socket->tick : tick;
    return tick >= 0;
}

static double mean_since_ms(const struct tracer_delay *now, const struct tracer_delay *before)
{
    uint32_t readings = now->readings - before->readings;
    return readings ? (double)(now->sum_us - before->sum_us) / readings / 1e3 : NAN;
}

/*
 * The queue can swing once a round trip, and one connection's packets then come at one point of the
 * swing. So the other downloads are timed too, on the scale of the first.
 */
static void follow(struct ebpf_socket *socket, const struct tracer_one_way *before,
                   struct path_news *news)
{
    const struct tracer_one_way *now = &socket->one_way;
    const struct tracer_clock_offset *offset = &now->clock_offset;
    unsigned reference = socket->ebpf->reference;
    int tick = socket->ebpf->reference_tick;
    if (reference && !offset->reference) {
        struct tracer_one_way *shared = &socket->slot->one_way;
        shared->clock_offset.least_ahead = INT32_MIN;
        shared->clock_offset.most_ahead = INT32_MAX;
        SHARED_WRITE(shared->clock_offset.reference, reference);
        SHARED_WRITE(shared->wanted, 1);
        return;
    }
    double tick_us = TRACER_TICK_US(tick), least_us = offset->least_ahead * tick_us,
           most_us = offset->most_ahead * tick_us;
    if (!reference || reference != offset->reference || tick < 0 ||
        most_us - least_us > MOST_BOUNDS_APART_US + tick_us ||
        least_us - most_us > MOST_BOUNDS_CROSSED_US + tick_us)
        return;
    double shift_us =
        (int32_t)(now->first_us - offset->reference_first_us) + (least_us + most_us) / 2;
    news->down_one_way_ms =
        mean_since_ms(&now->down.by_tick[tick], &before->down.by_tick[tick]) + shift_us / 1e3;
}

static void read_one_way(struct ebpf_socket *socket, const struct tcp_info *info,
                         struct path_news *news)
{
    const struct tracer_one_way before = socket->one_way;
    int64_t age_ns = clock_now_ns() - socket->connected_ns;
    socket->one_way = socket->slot->one_way;
    news->one_way_readings =
        socket->one_way.down.by_tick[0].readings - before.down.by_tick[0].readings;
    bool ticks = find_tick(socket, info, age_ns);
    if (is_download(socket) && socket->timed)
        socket->ebpf->reference_tick = ticks ? socket->tick : -1;
    else if (is_download(socket))
        follow(socket, &before, news);
    if (!ticks)
        return;
    const struct tracer_delay *down = &socket->one_way.down.by_tick[socket->tick],
                              *up = &socket->one_way.up.by_tick[socket->tick];
    if (socket->timed) {
        news->down_one_way_ms = mean_since_ms(down, &before.down.by_tick[socket->tick]);
        news->up_one_way_ms = mean_since_ms(up, &before.up.by_tick[socket->tick]);
    }
    if (age_ns > RISE_LIFE_NS)
        return;
    socket->down = *down;
    socket->up = *up;
    if (socket->timed && down->readings)
        news->least_one_way_ms = down->least_us / 1e3;
}

/* A merged segment is as late as each of its packets, and a short one is a packet too. */
static void read_holes(const struct ebpf_socket *socket, const struct tcp_info *info,
                       struct path_news *news)
{
    const struct tracer_received_holes *holes = &socket->slot->received_holes;
    double late_bytes = (double)holes->late_bytes, segments = (double)holes->late_segments,
           sum_us =
               (double)holes->late_us + (double)holes->late_ticks * TRACER_TICK_US(socket->tick);
    news->missing_bytes = fmax((double)holes->missing_bytes - late_bytes, 0);
    news->late_packets = fmax(segments, round(late_bytes / MAX(info->tcpi_advmss, 1)));
    news->late_ms = round(news->late_packets * sum_us / fmax(segments, 1) / 1e3);
}

static void ebpf_path(void *part, const struct tcp_info *info, struct path_news *news)
{
    struct ebpf_socket *socket = part;
    struct tracer_slot *slot = socket->slot;
    if (socket->ebpf->programs.absent[HOOK_RECEIVE])
        return;
    SHARED_WRITE(slot->received_holes.era_ns,
                 MIN(info->tcpi_min_rtt, info->tcpi_rtt) * NS_PER_US / 4);
    read_one_way(socket, info, news);
    read_holes(socket, info, news);
    news->down_holes = (double)socket->down.losses;
    news->down_hole_rise_ms = (double)socket->down.behind_loss_us / 1e3;
    news->up_holes = (double)socket->up.losses;
    news->up_hole_rise_ms = (double)socket->up.behind_loss_us / 1e3;
}

static void ebpf_facts(const void *part, struct socket_facts *facts)
{
    const struct ebpf_socket *socket = part;
    const struct tracer_slot *slot = socket->slot;
    struct ecn_stats *ecn = &facts->ecn;
    TEXT_COPY(facts->qdisc, slot->qdisc);
    if (!socket->ebpf->programs.absent[HOOK_RECEIVE])
        facts->awaited_bytes =
            MAX((int32_t)(slot->received_holes.sent_end - (uint32_t)facts->received_bytes), 0);
    /* The SYN is the truth: a route or a congestion control can ask for ECN too. */
    if (slot->send_base_known)
        ecn->requested = slot->ecn_requested;
    ecn->sent_counted = slot->trail.given_skb || (socket->ebpf->capabilities & SEES_TRANSMITTED);
    ecn->received_counted = !socket->ebpf->programs.absent[HOOK_RECEIVE];
    for (int mark = 0; mark < ECN_MARKS; mark++) {
        ecn->sent[mark] = slot->sent[mark];
        ecn->received[mark] = slot->received[mark];
    }
}

const struct trace_source ebpf_source = {
    .close = ebpf_close,
    .lost_events = ebpf_lost_events,
    .attach = ebpf_attach,
    .detach = ebpf_detach,
    .connected = ebpf_connected,
    .syn_ns = ebpf_syn_ns,
    .follow = ebpf_follow,
    .finish = ebpf_finish,
    .sample = ebpf_sample,
    .time_arrivals = ebpf_time_arrivals,
    .path = ebpf_path,
    .facts = ebpf_facts,
    .arrival_ns = ebpf_arrival_ns,
    .departure = ebpf_departure,
};
