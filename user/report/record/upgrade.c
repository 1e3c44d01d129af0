#include "report/record/upgrade.h"

#include <math.h>

/* The sockets' totals give the loss on the way up, though of the whole phase. */
static void read_totals(struct phase_record *phase)
{
    struct flow_reading reading = {.at_ns = phase->result.window.end_ns,
                                   .excess_bytes = NAN,
                                   .transit_ms = NAN,
                                   .lag_ms = {NAN, NAN}};
    for (int count = 0; count < FLOW_COUNTS; count++)
        reading.counts[count] = count == FLOW_SENT || count == FLOW_RESENT ? 0 : NAN;
    VEC_FOR_EACH (socket, &phase->sockets) {
        const struct socket_facts *facts = &socket->facts;
        reading.counts[FLOW_SENT] += (double)facts->data_packets_sent;
        reading.counts[FLOW_RESENT] += (double)(facts->retransmits - facts->duplicates);
    }
    if (reading.counts[FLOW_SENT] > 0)
        (void)VEC_PUSH(&phase->flow.readings, reading);
}

/*
 * The lowat in force says what a request waited for: lowat auto leaves no backlog, so there it was
 * the congestion window. Only the share of the bytes that is beyond the allowance is ever read.
 */
static void infer_backlog(struct phase_record *phase, struct lowat lowat)
{
    VEC_FOR_EACH (probe, &phase->probes) {
        if (probe->lane == LANE_FOREIGN || !isnan(probe->ahead[DIRECTION_UP].bytes))
            continue;
        probe->ahead[DIRECTION_UP] =
            (struct ahead){.bytes = 1, .allowed_bytes = lowat.mode == LOWAT_AUTO};
        probe->window_share = 0;
    }
}

void upgrade_record(struct run_record *run)
{
    for (struct phase_record *phase = run->phases; phase < run->phases + run->phase_count;
         phase++) {
        /* Release 9f2f1cd kept neither readings of the load nor the bytes ahead of a probe. */
        if (phase->flow.readings.len)
            continue;
        read_totals(phase);
        infer_backlog(phase, run->settings.lowat);
    }
}
