#include "diagnose/verdict/account.h"

#include "diagnose/evidence/idle_link.h"
#include "diagnose/evidence/losses.h"
#include "diagnose/evidence/queues/queues.h"
#include "diagnose/evidence/reordering.h"
#include "diagnose/evidence/usual_backlog.h"

#define ONE(kind) (1U << (kind))
#define BOTH(kind) (3U << (kind))
#define BY_DIRECTION(direction) (0x55U << (direction))

_Static_assert(WAIT_SPIKES == 8, "BY_DIRECTION covers the waits that come in pairs");

/* The waits that a finding's milliseconds lie in, and those that may follow from them. */
static const struct {
    unsigned own, following;
} claims[CAUSE_KINDS] = {
    [CAUSE_BUFFERBLOAT] = {BOTH(WAIT_QUEUE_DOWN), BOTH(WAIT_TCP_DOWN)},
    [CAUSE_TUNNEL] = {ONE(WAIT_TUNNEL), BOTH(WAIT_TCP_DOWN)},
    [CAUSE_LOSS] = {BOTH(WAIT_TCP_DOWN), 0},
    [CAUSE_OWN_LOSS] = {BOTH(WAIT_TCP_DOWN), 0},
    [CAUSE_REORDERING] = {ONE(WAIT_REORDERED), 0},
    [CAUSE_STALLS] = {ONE(WAIT_SPIKES) | BOTH(WAIT_THROTTLED_DOWN), BOTH(WAIT_TCP_DOWN)},
    [CAUSE_LOCAL_QDISC] = {ONE(WAIT_LOCAL_EGRESS), BOTH(WAIT_TCP_DOWN)},
    [CAUSE_LOCAL_INGRESS_QDISC] = {ONE(WAIT_LOCAL_INGRESS), BOTH(WAIT_TCP_DOWN)},
    [CAUSE_LOCAL_SEND_BUFFER] = {ONE(WAIT_LOCAL_BACKLOG), 0},
    [CAUSE_LOCAL_CPU] = {ONE(WAIT_LOCAL_PROGRAM), 0},
    [CAUSE_SERVER_SEND_BUFFER] = {ONE(WAIT_SERVER_BACKLOG), 0},
    [CAUSE_SERVER_QDISC] = {ONE(WAIT_SERVER_EGRESS), BOTH(WAIT_TCP_DOWN)},
    [CAUSE_SERVER_SLOW] = {ONE(WAIT_SERVER_PROGRAM), ONE(WAIT_SPIKES)},
    [CAUSE_PEER_WINDOW] = {ONE(WAIT_WINDOW_UP), ONE(WAIT_SERVER_PROGRAM)},
    [CAUSE_OWN_WINDOW] = {ONE(WAIT_WINDOW_DOWN), BOTH(WAIT_TCP_DOWN)},
};

static struct wait_entry sound_if(bool sound, double ms)
{
    ms = zero_if_unseen(at_least(ms, 0));
    return (struct wait_entry){.ms = ms, .sound_ms = sound ? ms : 0};
}

/* A wait that is too long is too long as a whole. */
static struct wait_entry in_a_host(const struct evidence *evidence, double ms)
{
    return sound_if(ms <= evidence->harmless_ms, ms);
}

static struct wait_entry in_a_hosts_queue(const struct evidence *evidence, enum queue_site site)
{
    const struct queue_row *row = &evidence->queues.rows[site];
    return sound_if(!(row->load_ms > row_harmless_ms(row)), row->added_ms);
}

bool account_loss_is_sound(const struct evidence *evidence, enum direction direction)
{
    enum loss_kind loss = evidence->by_direction[direction].loss;
    enum queue_site site = direction == DIRECTION_UP ? QUEUE_LOCAL_EGRESS : QUEUE_LOCAL_INGRESS;
    return loss == LOSS_NONE || loss_is_own(loss) || loss == LOSS_POLICER_OR_BUFFER ||
           (loss == LOSS_OUTAGE && evidence->stalls) ||
           (loss == LOSS_LOCAL && queue_is_managed(local_qdisc(evidence, site)));
}

static void enter_direction(const struct evidence *evidence, enum direction direction,
                            struct wait_entry *waits)
{
    const struct direction_evidence *dir = &evidence->by_direction[direction];
    const struct queue_table *table = &evidence->queues;
    waits[WAIT_QUEUE_DOWN + direction] =
        sound_if(!queues_is_deep(evidence, direction),
                 table->undivided ? table->network.added_ms / DIRECTIONS
                                  : network_row(evidence, direction)->added_ms);
    waits[WAIT_TCP_DOWN + direction] = (struct wait_entry){
        .ms = at_least(dir->held_ms, 0),
        .sound_ms = account_loss_is_sound(evidence, direction) ? dir->expected_ms : 0};
    waits[WAIT_THROTTLED_DOWN + direction] = sound_if(false, dir->throttled_ms);
    waits[WAIT_REORDERED] = sound_if(!reordering_does_harm(evidence),
                                     waits[WAIT_REORDERED].ms + dir->reordering.recovery_ms +
                                         dir->reordering.window_ms);
}

/* Loss leaves even a well-tuned sender with too much for a moment, and holes shut a window. */
static void put_down_to_loss(struct wait_entry *wait, struct wait_entry *tcp)
{
    double ms = CLAMP(tcp->sound_ms - tcp->ms, 0, wait->ms - wait->sound_ms);
    wait->sound_ms += ms;
    tcp->sound_ms -= ms;
}

static void enter_hosts(const struct evidence *evidence, struct wait_entry *waits)
{
    const double *stages_ms = evidence->stages_ms, *parts_ms = evidence->parts_ms;
    waits[WAIT_LOCAL_EGRESS] = in_a_hosts_queue(evidence, QUEUE_LOCAL_EGRESS);
    waits[WAIT_LOCAL_INGRESS] = in_a_hosts_queue(evidence, QUEUE_LOCAL_INGRESS);
    waits[WAIT_SERVER_EGRESS] = in_a_hosts_queue(evidence, QUEUE_SERVER_EGRESS);
    waits[WAIT_LOCAL_PROGRAM] =
        in_a_host(evidence, stages_ms[STAGE_CLIENT_APP] + stages_ms[STAGE_RECEIVE_BUFFER]);
    waits[WAIT_SERVER_PROGRAM] = in_a_host(evidence, parts_ms[PART_THINK] + parts_ms[PART_READ]);
    waits[WAIT_LOCAL_BACKLOG] = in_a_host(evidence, parts_ms[PART_OUR_BACKLOG]);
    waits[WAIT_SERVER_BACKLOG] = in_a_host(evidence, parts_ms[PART_BACKLOG]);
    waits[WAIT_WINDOW_UP] = in_a_host(evidence, parts_ms[PART_OUR_PEER_WINDOW]);
    /* Where the download has holes, that wait is among TCP's. */
    waits[WAIT_WINDOW_DOWN] = in_a_host(
        evidence, losses_hole_ratio(evidence, DIRECTION_DOWN) > 0 ? 0 : parts_ms[PART_PEER_WINDOW]);

    struct usual_backlog backlog = usual_backlog(evidence);
    if (!backlog.seen && !backlog.reported)
        put_down_to_loss(&waits[WAIT_SERVER_BACKLOG], &waits[WAIT_TCP_DOWN]);
    if (evidence->run->settings.lowat.mode == LOWAT_AUTO)
        put_down_to_loss(&waits[WAIT_LOCAL_BACKLOG], &waits[WAIT_TCP_UP]);
    if (evidence->by_direction[DIRECTION_UP].heavy_loss)
        put_down_to_loss(&waits[WAIT_WINDOW_UP], &waits[WAIT_TCP_UP]);
}

/* What the stages or their parts leave out. */
static void enter_remainders(const struct evidence *evidence, struct wait_entry *waits)
{
    double undivided_ms = evidence->stages_ms[STAGE_SERVER], unseen_ms = evidence->added_ms;
    for (int part = 0; part < PART_COUNT; part++)
        undivided_ms -= part_info[part].stage == STAGE_SERVER ? evidence->parts_ms[part] : 0;
    waits[WAIT_SERVER_UNDIVIDED] = sound_if(false, undivided_ms);
    for (int kind = 0; kind < WAIT_UNSEEN; kind++)
        unseen_ms -= waits[kind].ms;
    waits[WAIT_UNSEEN] = sound_if(false, unseen_ms);
}

/* Takes up to `ms` from what is left of the waits in `kinds`. Returns what they did not have. */
static double claim(struct wait_entry *waits, unsigned kinds, double ms)
{
    double left_ms = 0;
    for (int kind = 0; kind < WAIT_KINDS; kind++)
        left_ms += kinds & ONE(kind) ? waits[kind].unexplained_ms : 0;
    for (int kind = 0; kind < WAIT_KINDS && left_ms > 0; kind++)
        if (kinds & ONE(kind))
            waits[kind].unexplained_ms *= at_least(1 - ms / left_ms, 0);
    return at_least(ms - left_ms, 0);
}

struct account account_close(const struct evidence *evidence, const struct causes *causes)
{
    struct account account = {0};
    struct wait_entry *waits = account.waits;
    for (int d = 0; d < DIRECTIONS; d++)
        enter_direction(evidence, d, waits);
    waits[WAIT_SPIKES] = sound_if(false, evidence->spikes_ms + evidence->stalled_ms);
    waits[WAIT_TUNNEL] = sound_if(false, evidence->tunnel[DIRECTION_DOWN].added_ms +
                                             evidence->tunnel[DIRECTION_UP].added_ms);
    enter_hosts(evidence, waits);
    enter_remainders(evidence, waits);
    for (int kind = 0; kind < WAIT_KINDS; kind++)
        waits[kind].unexplained_ms = waits[kind].ms;
    for (const struct cause *cause = causes->items; cause < causes->items + causes->count;
         cause++) {
        bool one_way = cause->direction == DIRECTION_DOWN || cause->direction == DIRECTION_UP;
        /* Its milliseconds are none of the load's, but a queue that others keep full swings. */
        if (cause->kind == CAUSE_IDLE_DELAY && idle_link_of(evidence).kept_full)
            claim(waits, BOTH(WAIT_QUEUE_DOWN) | BOTH(WAIT_TCP_DOWN), evidence->added_ms);
        account.claimed_ms += cause->kind == CAUSE_IDLE_DELAY ? 0 : cause->ms;
        unsigned allowed = one_way ? ~BY_DIRECTION(!cause->direction) : ~0U;
        claim(waits, claims[cause->kind].following & allowed,
              claim(waits, claims[cause->kind].own & allowed, cause->ms));
    }
    for (int kind = 0; kind < WAIT_KINDS; kind++) {
        waits[kind].unexplained_ms = at_least(waits[kind].unexplained_ms - waits[kind].sound_ms, 0);
        account.unexplained_ms += waits[kind].unexplained_ms;
    }
    /* A loaded round trip may chance to be under the idle one. */
    account.unexplained_ms = at_most(account.unexplained_ms, evidence->added_ms);
    return account;
}

bool account_is_open(const struct evidence *evidence, const struct account *account)
{
    return account->unexplained_ms >
           fmax(evidence->harmless_ms, CLEARED_UNEXPLAINED_SHARE * evidence->added_ms);
}
