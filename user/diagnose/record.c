#include "diagnose/record.h"

#include <math.h>

#include "diagnose/thresholds.h"

void record_free(struct run_record *run)
{
    for (size_t i = 0; i < run->phase_count; i++) {
        struct phase_record *phase = &run->phases[i];
        VEC_FOR_EACH (socket, &phase->sockets) {
            VEC_FREE(&socket->samples);
            VEC_FREE(&socket->server_samples);
        }
        VEC_FREE(&phase->sockets);
        VEC_FREE(&phase->probes);
        VEC_FREE(&phase->flow.readings);
        for (int d = 0; d < DIRECTIONS; d++)
            VEC_FREE(&phase->first_connections[d].readings);
        VEC_FREE(&phase->qdiscs.list);
        l4s_record_free(&phase->l4s);
        rpm_free(&phase->algorithm);
    }
    VEC_FREE(&run->idle_probes);
    VEC_FREE(&run->after_load.requests);
}

bool record_was_disturbed(const struct run_record *run)
{
    return run->disturbances[DISTURBANCE_SUSPENSION].at_ns ||
           run->disturbances[DISTURBANCE_ROUTE_CHANGE].at_ns;
}

const char *record_why_cut(const struct run_record *run, const struct phase_record *phase)
{
    static const char *const reasons[] = {"the test was suspended", "the route changed"};
    for (int kind = 0; kind < DISTURBANCE_KINDS; kind++) {
        size_t number = run->disturbances[kind].cut_phase;
        if (number && number <= record_phase_number(run, phase))
            return reasons[kind];
    }
    return NULL;
}

bool record_is_cpu_bound(const struct phase_record *phase)
{
    return phase->busiest_thread >= CPU_BOUND_SHARE;
}

/*
 * The kernel times a resend by its echoed timestamp, which can read far too low. So the least round
 * trip of a socket that resent counts only as far as a second one bears it out, and not at all if
 * it is in whole milliseconds, as a timestamp's is.
 */
double record_least_socket_rtt_ms(const struct phase_record *phase)
{
    double least_ms = phase->thinned.least_rtt_ms > 0 ? phase->thinned.least_rtt_ms : NAN,
           doubted_ms = NAN;
    VEC_FOR_EACH (socket, &phase->sockets) {
        double ms = socket->facts.min_rtt_ms;
        if (!socket->facts.retransmits) {
            least_ms = fmin(least_ms, ms);
        } else if (!isnan(ms) && ms != round(ms)) {
            least_ms = isnan(doubted_ms) ? least_ms : fmin(least_ms, fmax(doubted_ms, ms));
            doubted_ms = fmin(doubted_ms, ms);
        }
    }
    return least_ms;
}

bool record_lacks_connections(const struct phase_record *phase)
{
    return 2.0 * phase->connections_open < phase->connections_wanted;
}

bool record_may_be_half_duplex(const struct run_record *run, const struct phase_record *phase)
{
    const double *bps = phase->result.goodput_bps;
    double queue_ms = phase->result.score.metrics[METRIC_TCP_F].median_ms - run->idle_latency_ms,
           down_ms = flow_during(&phase->flow, phase->result.window).one_way_rise_ms;
    return phase->algorithm.direction == DIRECTION_BOTH && queue_ms > SHORT_QUEUE_MS &&
           !(down_ms < SHORT_QUEUE_MS / 2) &&
           bps[DIRECTION_UP] >= HALF_DUPLEX_UP_SHARE * (bps[DIRECTION_DOWN] + bps[DIRECTION_UP]);
}
