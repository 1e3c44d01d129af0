#include "mbm/echo.h"

#define COST_NS (NS_PER_S / ECHO_MOST_PER_S)

static uint32_t oldest_of(uint32_t passed)
{
    return passed - MIN(passed, SIGHTINGS_HISTORY);
}

static bool was_seen(const struct sightings *seen, uint32_t seq)
{
    return seen->bits[seq % SIGHTINGS_HISTORY / 32] >> seq % 32 & 1;
}

static void set_seen(struct sightings *seen, uint32_t seq, bool value)
{
    uint32_t *word = &seen->bits[seq % SIGHTINGS_HISTORY / 32];
    *word = (*word & ~(1U << seq % 32)) | (uint32_t)value << seq % 32;
}

bool echoer_may_send(struct echoer *echoer, int64_t now_ns)
{
    int64_t until_ns = MAX(echoer->paid_until_ns, now_ns) + COST_NS;
    if (until_ns > now_ns + ECHO_BURST * COST_NS)
        return false;
    echoer->paid_until_ns = until_ns;
    return true;
}

bool echoer_answer(struct echoer *echoer, const struct packet *ping, enum ecn_mark mark,
                   int64_t arrived_ns, int64_t now_ns, struct packet *echo)
{
    struct sightings *seen = &echoer->seen;
    uint32_t seq = ping->seq;
    if (ping->type != PACKET_PING || seq < oldest_of(seen->passed) ||
        (seq < seen->passed && was_seen(seen, seq)) || !echoer_may_send(echoer, now_ns))
        return false;
    for (uint32_t skipped = MAX(seen->passed, oldest_of(seq + 1)); skipped < seq; skipped++)
        set_seen(seen, skipped, false);
    set_seen(seen, seq, true);
    seen->passed = MAX(seen->passed, seq + 1);
    seen->mark = mark;
    *echo = (struct packet){
        .type = PACKET_ECHO,
        .seq = seq,
        .round = ping->round,
        .held_us = (uint32_t)(MAX(now_ns - arrived_ns, 0) / NS_PER_US),
        .arrived_us = (uint32_t)(arrived_ns / NS_PER_US),
        .sightings = *seen,
    };
    return true;
}

bool echo_ask(struct l4s_record *record, int64_t now_ns, struct packet *ping, enum ecn_mark *mark)
{
    size_t seq = record->pings.len;
    *ping = (struct packet){PACKET_PING, (uint32_t)seq, l4s_mark_of(seq, DIRECTION_DOWN),
                            .feedback.first_defect = PACKET_NONE};
    *mark = l4s_mark_of(seq, DIRECTION_UP);
    return VEC_PUSH(&record->pings, ((struct l4s_ping){.seq = (uint32_t)seq, .sent_ns = now_ns}));
}

void echo_enter(struct l4s_record *record, const struct packet *echo, enum ecn_mark mark,
                int64_t arrived_ns)
{
    const struct sightings *seen = &echo->sightings;
    if (echo->type != PACKET_ECHO || seen->passed > record->pings.len)
        return;
    struct l4s_ping *pings = record->pings.items, *ping = &pings[echo->seq];
    if (ping->fate == L4S_ECHOED)
        return;
    for (uint32_t seq = oldest_of(seen->passed); seq < seen->passed; seq++)
        pings[seq].fate = MAX(pings[seq].fate, was_seen(seen, seq) ? L4S_REACHED : L4S_MISSED);

    /* The server's microseconds wrap, but the two clocks' difference hardly moves. */
    uint32_t apart_us = echo->arrived_us - (uint32_t)(ping->sent_ns / NS_PER_US);
    if (!record->heard_ns)
        record->apart_us = apart_us;
    double up_ms = (int32_t)(apart_us - record->apart_us) / 1e3;
    ping->fate = L4S_ECHOED;
    ping->back_ns = arrived_ns;
    ping->ms[DIRECTION_UP] = up_ms;
    ping->ms[DIRECTION_DOWN] = ns_to_ms(arrived_ns - ping->sent_ns) - echo->held_us / 1e3 - up_ms;
    ping->marks[DIRECTION_UP] = seen->mark;
    ping->marks[DIRECTION_DOWN] = mark;
    record->heard_ns = MAX(record->heard_ns, arrived_ns);
}
