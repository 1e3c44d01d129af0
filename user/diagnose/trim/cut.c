#include "diagnose/trim/cut.h"

#include <math.h>

#include "diagnose/scoring/scoring.h"

#define DROP_AFTER(vec, instant, end_ns)                                      \
    do {                                                                      \
        while ((vec)->len && (vec)->items[(vec)->len - 1].instant > (end_ns)) \
            (vec)->len--;                                                     \
    } while (0)

void cut_idle(struct run_record *run, int64_t end_ns)
{
    DROP_AFTER(&run->idle_probes, end_ns, end_ns);
    scoring_idle(run);
}

/* One that had not ended by then keeps only a handshake that had. */
static void cut_probe(struct probe *probe, int64_t end_ns)
{
    if (probe->outcome == PROBE_SKIPPED || (probe->end_ns && probe->end_ns <= end_ns))
        return;
    struct probe unfinished = probe_make(probe->lane, probe->socket, probe->start_ns);
    unfinished.number = probe->number;
    if (probe->tcp_ms <= ns_to_ms(end_ns - probe->start_ns))
        unfinished.tcp_ms = probe->tcp_ms;
    *probe = unfinished;
}

/* Its totals were read when it closed. The least round trip may be another route's. */
static void cut_socket(struct socket_record *socket, int64_t end_ns)
{
    struct socket_facts *facts = &socket->facts;
    DROP_AFTER(&socket->samples, at_ns, end_ns);
    DROP_AFTER(&socket->server_samples, at_ns, end_ns);
    if (socket->merged)
        return;
    double resent =
        socket->samples.len ? socket->samples.items[socket->samples.len - 1].retransmits : 0;
    facts->retransmits = (uint64_t)fmin((double)facts->retransmits, resent);
    facts->duplicates = MIN(facts->duplicates, facts->retransmits);
    facts->min_rtt_ms = NAN;
}

void cut_phase(struct phase_record *phase, int64_t end_ns)
{
    DROP_AFTER(&phase->algorithm.intervals, end_ns, end_ns);
    DROP_AFTER(&phase->flow.readings, at_ns, end_ns);
    DROP_AFTER(&phase->probes, start_ns, end_ns);
    VEC_FOR_EACH (probe, &phase->probes)
        cut_probe(probe, end_ns);
    VEC_FOR_EACH (socket, &phase->sockets)
        cut_socket(socket, end_ns);
    for (struct hop *hop = phase->hops.list; hop < phase->hops.list + phase->hops.count; hop++)
        while (hop->sample_count &&
               hop->samples[hop->sample_count - 1].ms >
                   ns_to_ms(end_ns - hop->samples[hop->sample_count - 1].at_ns))
            hop->sample_count--;
}
