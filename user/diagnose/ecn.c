#include "diagnose/ecn.h"

/* Below this, a lack of marks proves nothing. */
#define LEAST_PACKETS 20
#define LEAST_BYTES (LEAST_PACKETS * UINT64_C(1500))

const char *const ecn_mark_names[ECN_MARKS] = {"not_ect", "ect1", "ect0", "ce"};
const char *const ecn_mode_names[] = {"none", "classic", "accurate"};

const struct ecn_finding_info ecn_findings[ECN_FINDINGS] = {
    [ECN_NOT_REQUESTED] = {"not_requested",
                           "ECN was not requested; sysctl net.ipv4.tcp_ecn=1 turns it on."},
    [ECN_REFUSED] = {"refused", "ECN was requested, but the server or a middlebox refused it."},
    [ECN_BLEACHED] = {"bleached", "ECN was negotiated, but data arrived without ECN marks: "
                                  "something on the way down bleaches them."},
    [ECN_BLEACHED_UP] =
        {"bleached_up",
         "The server counted no ECN marks on our data: something on the way up bleaches them, "
         "unless a middlebox strips its counters after the handshake."},
    [ECN_MARKING_DOWN] = {"marking_down", "An AQM marks congestion (CE) on the way down."},
    [ECN_MARKING_UP] = {"marking_up",
                        "An AQM marks congestion (CE) on the way up: the server echoed it."},
    [ECN_L4S_SEEN] = {"l4s", "L4S marks, ECT(1), were seen."},
    [ECN_UNMARKED] = {"unmarked", "ECN was negotiated, but no queue marked congestion."},
};

void ecn_add(struct ecn_stats *sum, const struct ecn_stats *part)
{
    sum->mode = MAX(sum->mode, part->mode);
    sum->requested |= part->requested;
    sum->sent_counted |= part->sent_counted;
    sum->received_counted |= part->received_counted;
    sum->accurate_counted |= part->accurate_counted;
    sum->delivered_counted |= part->delivered_counted;
    sum->delivered_wrapped |= part->delivered_wrapped;
    sum->received_wrapped |= part->received_wrapped;
    sum->ce_echoed += part->ce_echoed;
    sum->ce_received += part->ce_received;
    sum->delivered_due += part->delivered_due;
    sum->received_due += part->received_due;
    for (int mark = 0; mark < ECN_MARKS; mark++) {
        sum->sent[mark] += part->sent[mark];
        sum->received[mark] += part->received[mark];
        sum->delivered_bytes[mark] += part->delivered_bytes[mark];
        sum->received_bytes[mark] += part->received_bytes[mark];
    }
}

bool ecn_is_marked_down(const struct ecn_stats *stats)
{
    return stats->received[ECN_CE] || stats->ce_received;
}

static bool has_no_mark(const uint64_t counts[ECN_MARKS])
{
    return counts[ECN_ECT0] + counts[ECN_ECT1] + counts[ECN_CE] == 0;
}

unsigned ecn_diagnose(const struct ecn_stats *stats)
{
    if (stats->mode == ECN_MODE_NONE)
        return 1U << (stats->requested ? ECN_REFUSED : ECN_NOT_REQUESTED);
    const uint64_t *received = stats->received;
    unsigned found = 0;
    /* Pure ACKs may be Not-ECT, but the answers to probes are data: some must arrive marked. */
    if ((received[ECN_NOT_ECT] >= LEAST_PACKETS && has_no_mark(received)) ||
        (stats->received_due >= LEAST_BYTES && has_no_mark(stats->received_bytes)))
        found |= 1U << ECN_BLEACHED;
    /* CE is echoed in the TCP header too, so it comes back where the counters do not. */
    if (stats->delivered_due >= LEAST_BYTES && !stats->ce_echoed &&
        has_no_mark(stats->delivered_bytes))
        found |= 1U << ECN_BLEACHED_UP;
    if (ecn_is_marked_down(stats))
        found |= 1U << ECN_MARKING_DOWN;
    if (stats->ce_echoed)
        found |= 1U << ECN_MARKING_UP;
    if (!found && (stats->received_counted || stats->accurate_counted))
        found |= 1U << ECN_UNMARKED;
    if (received[ECN_ECT1] || stats->sent[ECN_ECT1] || stats->received_bytes[ECN_ECT1] ||
        stats->delivered_bytes[ECN_ECT1])
        found |= 1U << ECN_L4S_SEEN;
    return found;
}
