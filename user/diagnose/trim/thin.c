#include "diagnose/trim/thin.h"

#include <math.h>
#include <string.h>

#include "diagnose/evidence/silence.h"

/* A phase's allowances: about twice what a default test takes. */
#define RECENT_PROBES 2400
#define OLD_PROBES 1600
#define SAMPLES 8000
#define READINGS 1000
#define PINGS 2400
#define INTERVALS 1000
#define CLOSED_SOCKETS 1100
/* A document with more phases than this divides as many allowances among them, down to a floor. */
#define WHOLE_ALLOWANCES 16
#define LEAST_ALLOWANCE 64
/* That must stay whole. A probe takes 500 to 800 bytes of a file, and the loader 256 MiB. */
#define PROBES_A_PHASE 64000
#define PROBES_A_DOCUMENT 200000
#define FIRST_GAP_NS (200 * NS_PER_MS)
/* The least delays, against which the later ones are read, are seen as the load starts. */
#define OPENING_NS (2 * NS_PER_S)

static size_t phases_in_document(const struct run_settings *settings)
{
    return MAX(settings->series_runs, 1) * (settings->direction == DIRECTION_SEQUENTIAL ? 2 : 1);
}

static size_t allowance(const struct run_settings *settings, size_t whole)
{
    return CLAMP(whole * WHOLE_ALLOWANCES / phases_in_document(settings), LEAST_ALLOWANCE, whole);
}

double thin_most_probe_rate(const struct run_settings *settings)
{
    /* The margin's two windows, an interval that may be cut off, and the one under way. */
    int64_t whole_ns = MIN((2 * settings->params.mad + 2) * settings->params.id_ns,
                           settings->duration_ns ?: settings->time_limit_ns);
    return (double)MIN(PROBES_A_PHASE, PROBES_A_DOCUMENT / phases_in_document(settings)) /
           ns_to_s(whole_ns);
}

void thin_pings(const struct run_record *run, struct phase_record *phase)
{
    l4s_thin(&phase->l4s, phase->result.window, allowance(&run->settings, PINGS));
}

/* The figures stop where the load did, or an interval sooner if the phase is cut. */
static int64_t intervals_back_ns(const struct rpm_phase *algorithm, size_t count)
{
    size_t loaded = rpm_loaded_intervals(algorithm);
    return loaded > count + 1 ? algorithm->intervals.items[loaded - count - 2].end_ns
                              : algorithm->start_ns;
}

/* In pairs, since the two kinds take turns. */
static bool is_in_sample(const struct probe *probe, size_t stride)
{
    return probe->number / 2 % stride == 0;
}

static bool is_old(const struct probe *probe, int64_t before_ns)
{
    return probe->outcome != PROBE_UNFINISHED && MAX(probe->start_ns, probe->end_ns) <= before_ns;
}

static size_t count_sample(const struct phase_record *phase, int64_t before_ns, size_t stride)
{
    size_t count = 0;
    VEC_FOR_EACH (probe, &phase->probes)
        count += is_old(probe, before_ns) && is_in_sample(probe, stride);
    return count;
}

/* The baseline reads the quickest handshake, and starvation each lane's slowest answer. */
struct extremes {
    size_t quickest, slowest[LANE_COUNT];
};

static struct extremes extremes_of(const struct phase_record *phase)
{
    struct extremes extremes = {0};
    double least_ms = INFINITY;
    int64_t most_ns[LANE_COUNT] = {0};
    VEC_FOR_EACH (probe, &phase->probes) {
        if (probe->tcp_ms < least_ms) {
            least_ms = probe->tcp_ms;
            extremes.quickest = probe->number;
        }
        if (probe->outcome == PROBE_OK && probe->end_ns - probe->start_ns > most_ns[probe->lane]) {
            most_ns[probe->lane] = probe->end_ns - probe->start_ns;
            extremes.slowest[probe->lane] = probe->number;
        }
    }
    return extremes;
}

static void thin_probes(const struct run_settings *settings, struct phase_record *phase,
                        int64_t settled_ns)
{
    struct thinned *thinned = &phase->thinned;
    size_t recent = allowance(settings, RECENT_PROBES), kept = 0;
    if (phase->probes.len <= recent)
        return;
    int64_t before_ns =
        MIN(intervals_back_ns(&phase->algorithm, 2 * (size_t)settings->params.mad),
            MIN(settled_ns, phase->probes.items[phase->probes.len - recent].start_ns));
    /* If connections die again soon, the figures go back to before the first did. */
    struct window dead = phase->algorithm.excluded;
    int64_t window_ns = (settings->params.mad + 1) * settings->params.id_ns;
    if (dead.end_ns && rpm_end_ns(&phase->algorithm) < dead.end_ns + 3 * window_ns)
        before_ns = MIN(before_ns, dead.start_ns - 2 * window_ns);
    thinned->probe_stride = MAX(thinned->probe_stride, 1);
    while (count_sample(phase, before_ns, thinned->probe_stride) > allowance(settings, OLD_PROBES))
        thinned->probe_stride *= 2;
    if (thinned->probe_stride == 1)
        return;
    struct extremes extremes = extremes_of(phase);
    VEC_FOR_EACH (probe, &phase->probes) {
        if (!is_old(probe, before_ns) || is_in_sample(probe, thinned->probe_stride) ||
            probe->number == extremes.quickest || probe->number == extremes.slowest[probe->lane])
            phase->probes.items[kept++] = *probe;
        else
            ++*(probe->outcome == PROBE_SKIPPED ? &thinned->skipped : &thinned->probes);
    }
    phase->probes.len = kept;
    phase->algorithm.complete_from_ns = MAX(phase->algorithm.complete_from_ns, before_ns);
}

/* Time is divided into steps, of each of which the last item stays: it has the totals. */
struct grid {
    const struct rpm_phase *algorithm;
    int64_t before_ns;
    struct spacing *spacing;
    size_t old, recent; /* that stayed */
};

static bool is_last_in_step(struct grid *grid, int64_t at_ns, int64_t next_ns)
{
    bool old = at_ns < grid->before_ns;
    int64_t gap_ns = old ? grid->spacing->old_ns : grid->spacing->recent_ns,
            start_ns = grid->algorithm->start_ns;
    if (gap_ns && next_ns && (at_ns - start_ns) / gap_ns == (next_ns - start_ns) / gap_ns)
        return false;
    ++*(old ? &grid->old : &grid->recent);
    return true;
}

/* Doubles a step if too many stayed: the old one first. False if that is needless, or no use. */
static bool coarsen(struct grid *grid, size_t most)
{
    struct spacing *spacing = grid->spacing;
    int64_t span_ns = rpm_end_ns(grid->algorithm) - grid->algorithm->start_ns;
    bool old = grid->old > most / 4 && spacing->old_ns <= span_ns;
    int64_t *gap_ns = old ? &spacing->old_ns : &spacing->recent_ns;
    if (grid->old + grid->recent <= most ||
        (!old &&
         (grid->recent <= most / 2 || *gap_ns > MAX(span_ns, grid->algorithm->params.id_ns))))
        return false;
    *gap_ns = MAX(2 * *gap_ns, FIRST_GAP_NS);
    spacing->old_ns = MAX(spacing->old_ns, spacing->recent_ns);
    grid->old = grid->recent = 0;
    return true;
}

/* Keeps each `item` that `stays`, or is the last in its step. Adds the others to `dropped`. */
#define THIN_BY_TIME(vec, grid, stays, dropped)                                            \
    do {                                                                                   \
        size_t kept = 0;                                                                   \
        VEC_FOR_EACH (item, vec)                                                           \
            if ((stays) ||                                                                 \
                is_last_in_step(grid, item->at_ns,                                         \
                                item + 1 < (vec)->items + (vec)->len ? item[1].at_ns : 0)) \
                (vec)->items[kept++] = *item;                                              \
        (dropped) += (vec)->len - kept;                                                    \
        (vec)->len = kept;                                                                 \
    } while (0)

static void thin_socket(struct socket_record *socket, struct grid *grid, struct thinned *thinned)
{
    THIN_BY_TIME(&socket->samples, grid, false, thinned->samples);
    THIN_BY_TIME(&socket->server_samples, grid, false, thinned->samples);
    if (socket->open)
        return;
    VEC_SHRINK(&socket->samples);
    VEC_SHRINK(&socket->server_samples);
}

static void thin_samples(struct phase_record *phase, int64_t before_ns, size_t most)
{
    struct grid grid = {&phase->algorithm, before_ns, &phase->thinned.sample_spacing, 0, 0};
    do {
        VEC_FOR_EACH (socket, &phase->sockets)
            thin_socket(socket, &grid, &phase->thinned);
    } while (coarsen(&grid, most));
}

static int compare_to_end(const void *at_ns, const void *interval)
{
    int64_t apart_ns = *(const int64_t *)at_ns - ((const struct rpm_interval *)interval)->end_ns;
    return (apart_ns > 0) - (apart_ns < 0);
}

/* A recent interval's rate is the difference between the readings at its two ends. */
static bool is_landmark(const struct rpm_phase *algorithm, int64_t from_ns, int64_t at_ns)
{
    return at_ns <= algorithm->start_ns + OPENING_NS ||
           (at_ns >= from_ns && algorithm->intervals.len &&
            bsearch(&at_ns, algorithm->intervals.items, algorithm->intervals.len,
                    sizeof(struct rpm_interval), compare_to_end));
}

static int64_t recent_intervals_ns(const struct rpm_phase *algorithm)
{
    return intervals_back_ns(algorithm,
                             MAX(RECORD_RECENT_INTERVALS + 2, (size_t)algorithm->params.mad));
}

static void thin_readings(struct phase_record *phase, int64_t before_ns, size_t most)
{
    struct grid grid = {&phase->algorithm, before_ns, &phase->thinned.reading_spacing, 0, 0};
    int64_t from_ns = recent_intervals_ns(&phase->algorithm);
    do
        THIN_BY_TIME(&phase->flow.readings, &grid,
                     is_landmark(&phase->algorithm, from_ns, item->at_ns), phase->thinned.readings);
    while (coarsen(&grid, most));
}

/* Old ones are merged, but for each direction's fastest, by which a queue's size is judged. */
static void thin_intervals(struct phase_record *phase, size_t most)
{
    struct rpm_phase *algorithm = &phase->algorithm;
    struct rpm_interval *all = algorithm->intervals.items;
    int64_t before_ns = recent_intervals_ns(algorithm);
    struct grid grid = {algorithm, before_ns, &phase->thinned.interval_spacing, 0, 0};
    do {
        size_t count = algorithm->intervals.len, kept = 0, fastest[DIRECTIONS] = {0};
        for (size_t i = 0; i < count; i++)
            for (int d = 0; d < DIRECTIONS; d++)
                if (all[i].goodput_bps[d] > all[fastest[d]].goodput_bps[d])
                    fastest[d] = i;
        for (size_t i = 0; i < count; i++) {
            bool stays = all[i].end_ns >= before_ns || i + 1 == count;
            for (int d = 0; d < DIRECTIONS; d++)
                stays |= i == fastest[d] || i + 1 == fastest[d];
            if (stays || is_last_in_step(&grid, all[i].end_ns, all[i + 1].end_ns))
                all[kept++] = all[i];
        }
        rpm_merge_intervals(algorithm, kept);
    } while (coarsen(&grid, most));
}

static double sum_known(double a, double b)
{
    return isnan(a) ? b : a + fmax(b, 0);
}

/* Leaves it one sample of the server's, with that end's totals and no instant. */
static void merge_server_side(struct socket_record *sum, const struct server_sample *last)
{
    if (!sum->server_samples.len) {
        (void)VEC_PUSH(&sum->server_samples, (struct server_sample){.reported = last->reported});
        return;
    }
    struct served_socket *totals = &sum->server_samples.items[0].reported;
    totals->sent = sum_known(totals->sent, last->reported.sent);
    totals->resent = sum_known(totals->resent, last->reported.resent);
    totals->duplicates = sum_known(totals->duplicates, last->reported.duplicates);
    totals->ce_echoed = sum_known(totals->ce_echoed, last->reported.ce_echoed);
}

static void merge_facts(struct socket_facts *sum, const struct socket_facts *part)
{
    sum->payload_bytes += part->payload_bytes;
    sum->data_packets_sent += part->data_packets_sent;
    sum->retransmits += part->retransmits;
    sum->duplicates += part->duplicates;
    sum->acked_bytes = sum_known(sum->acked_bytes, part->acked_bytes);
    sum->received_bytes = sum_known(sum->received_bytes, part->received_bytes);
    sum->awaited_bytes = sum_known(sum->awaited_bytes, part->awaited_bytes);
    ecn_add(&sum->ecn, &part->ecn);
}

/* Frees the samples of `socket`. An empty `sum` becomes the totals of that one. */
static void merge_socket(struct socket_record *sum, struct socket_record *socket,
                         struct thinned *thinned)
{
    if (sum->merged++) {
        merge_facts(&sum->facts, &socket->facts);
        thinned->sockets++;
    } else {
        sum->facts = socket->facts;
        sum->facts.min_rtt_ms = NAN;
    }
    if (socket->server_samples.len)
        merge_server_side(sum, &socket->server_samples.items[socket->server_samples.len - 1]);
    thinned->samples += socket->samples.len + socket->server_samples.len;
    VEC_FREE(&socket->samples);
    VEC_FREE(&socket->server_samples);
}

/* The oldest that have closed become one for each direction, in the place of the first. */
static void merge_sockets(struct phase_record *phase, size_t most)
{
    struct socket_record *sums[DIRECTIONS] = {0};
    size_t closed = 0, kept = 0;
    VEC_FOR_EACH (socket, &phase->sockets)
        closed += !socket->open && !socket->merged;
    if (closed <= most)
        return;
    phase->thinned.least_rtt_ms = fmax(record_least_socket_rtt_ms(phase), 0);
    VEC_FOR_EACH (item, &phase->sockets) {
        struct socket_record socket = *item, **sum = &sums[socket.facts.direction];
        if (socket.merged)
            *sum = &phase->sockets.items[kept];
        if (socket.open || socket.merged || closed <= most) {
            phase->sockets.items[kept++] = socket;
            continue;
        }
        if (!*sum) {
            *sum = &phase->sockets.items[kept++];
            **sum = (struct socket_record){0};
        }
        merge_socket(*sum, &socket, &phase->thinned);
        closed--;
    }
    phase->sockets.len = kept;
}

void thin_phase(const struct run_record *run, struct phase_record *phase, int64_t settled_ns)
{
    const struct run_settings *settings = &run->settings;
    struct thinned *thinned = &phase->thinned;
    int64_t before_ns = intervals_back_ns(&phase->algorithm, (size_t)settings->params.mad);
    /* A gap between what stays is no silence, so the true ones are noted first. */
    struct silence silence = silence_longest(phase, before_ns, run->idle_latency_ms);
    thin_probes(settings, phase, settled_ns);
    thin_readings(phase, before_ns, allowance(settings, READINGS));
    thin_intervals(phase, allowance(settings, INTERVALS));
    merge_sockets(phase, allowance(settings, CLOSED_SOCKETS));
    thin_samples(phase, before_ns, allowance(settings, SAMPLES));
    if (!thin_took_any(phase))
        return;
    thinned->silence = silence;
    thinned->before_ns = before_ns;
}

bool thin_took_any(const struct phase_record *phase)
{
    const struct thinned *thinned = &phase->thinned;
    return thinned->probes || thinned->skipped || thinned->samples || thinned->readings ||
           thinned->sockets || phase->algorithm.merged_intervals;
}
