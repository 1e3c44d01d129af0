#include "diagnose/verdict/doubts.h"

#include "diagnose/caveats/anomalies.h"
#include "diagnose/caveats/load.h"
#include "diagnose/caveats/path.h"
#include "diagnose/evidence/limits.h"
#include "diagnose/evidence/losses.h"
#include "diagnose/evidence/reordering.h"
#include "diagnose/verdict/account.h"

#define DOUBT(...) ((struct doubt){__VA_ARGS__})
#define NO_DOUBT DOUBT(NULL, NULL)

static const char *more_probes(const struct evidence *evidence)
{
    return evidence->phase->algorithm.direction == DIRECTION_BOTH
               ? "test one direction at a time, with -s"
               : "give the probes more time, with a longer --id and --time-limit";
}

struct doubt doubt_of_probes(const struct evidence *evidence)
{
    size_t probes = 0, attributed = 0;
    for (int lane = 0; lane < LANE_COUNT; lane++) {
        if (lane != LANE_FOREIGN && !run_capabilities(evidence->run)->multiplexes)
            continue; /* they are TCP's estimates */
        probes += evidence->phase->lanes[lane].probes;
        attributed += evidence->phase->lanes[lane].attributed;
    }
    if (load_was_cut_short(evidence->phase))
        return DOUBT("The load had not built up when --max-bytes stopped it, so there is no saying "
                     "where the delay would be",
                     "raise that limit");
    if (evidence->phase->result.starvation.overtaken)
        return DOUBT("The probes that waited longest never ended, so they have no breakdown",
                     "see whether the server lets a connection's streams take turns");
    if (attributed >= RPM_LEAST_PROBES && 2 * attributed >= probes)
        return NO_DOUBT;
    return DOUBT(attributed ? "Too few probes were traced, so there is no saying where the delay is"
                            : "No probes were traced, so there is no saying where the delay is",
                 probes < RPM_LEAST_PROBES ? more_probes(evidence)
                                           : "see what can be traced here, with `nqtrace doctor`");
}

bool load_had_not_built_up(const struct phase_record *phase)
{
    return phase->algorithm.intervals.len < (size_t)phase->algorithm.params.mad ||
           record_lacks_connections(phase);
}

struct doubt doubt_of_load(const struct evidence *evidence)
{
    const char *disturbance = anomalies_disturbance(evidence->run, evidence->phase);
    if (disturbance)
        return DOUBT(disturbance, "repeat the test");
    if (server_stalls(evidence))
        return DOUBT("the server's program stopped now and then",
                     "look for a CPU quota or a pause there");
    if (evidence->stalls)
        return DOUBT("all answers stopped now and then, because the link or the server did",
                     NEXT_FOR_SPIKES);
    if (evidence->outage)
        return DOUBT("an outage disturbed them", "repeat the test");
    if (caveats_have(evidence->caveats, CONDITION_LINK_BUSY))
        return DOUBT("other traffic may have hidden a queue that never drained",
                     "repeat when the link is quiet");
    if (load_was_shared(evidence->phase))
        return DOUBT("other tests shared the server, so your own line may not have been full",
                     "repeat when the server is quiet");
    if (caveats_have(evidence->caveats, CONDITION_SYN_LOSS) &&
        score_is_poor(evidence->phase->result.score.rpm))
        return DOUBT("lost SYNs lowered the score", "repeat with the --mps that the warning gives");
    return NO_DOUBT;
}

static struct doubt doubt_of_protocol(const struct evidence *evidence)
{
    const struct run_record *run = evidence->run;
    if (!run_capabilities(run)->multiplexes)
        return DOUBT(
            "over HTTP/1.1 none shares a connection with the load, or meets its queues there",
            "test over HTTP/2, if the server has it");
    if (quic_may_fall_short(run, evidence->phase, DIRECTION_DOWN) ||
        quic_may_fall_short(run, evidence->phase, DIRECTION_UP))
        return DOUBT("QUIC may not have filled the queue", "compare with --http 2");
    return NO_DOUBT;
}

/* No loss can make a probe fail before its first resend. */
static bool many_were_refused(const struct phase_record *phase)
{
    double refused = 0, ended = 0;
    VEC_FOR_EACH (probe, &phase->probes) {
        if (!probe_ended_in(probe, phase->result.window) || probe->outcome == PROBE_SKIPPED)
            continue;
        ended++;
        refused += probe->outcome == PROBE_FAILED &&
                   ns_to_ms(probe->end_ns - probe->start_ns) < SYN_RESENT_MS;
    }
    return refused > UNFINISHED_PROBES_SHARE * ended;
}

static struct doubt doubt_of_other_probes(const struct evidence *evidence)
{
    const struct phase_record *phase = evidence->phase;
    const struct breakdown *lanes = phase->lanes;
    const struct spread *loaded = phase->result.score.metrics;
    double handshake_ms =
        fmax(loaded[METRIC_TCP_F].trimmed_mean_ms - evidence->run->idle_latency_ms,
             loaded[METRIC_TLS_F].trimmed_mean_ms - evidence->run->idle_tls_ms);
    if (lanes[LANE_FOREIGN].attributed < RPM_LEAST_PROBES ||
        lanes[LANE_SELF_UP].attributed + lanes[LANE_SELF_DOWN].attributed < RPM_LEAST_PROBES)
        return DOUBT("too few probes of one kind were traced to their end", more_probes(evidence));
    /* QUIC mends a lost packet of its handshake within a few round trips. */
    bool may_be_loss =
        !run_capabilities(evidence->run)->kernel_tcp && crowded_direction(evidence) != NO_DIRECTION;
    if (!may_be_loss && evidence->spikes.count >= LEAST_SPIKES &&
        evidence->spikes.share >= LEAST_SPIKES_SHARE)
        return DOUBT("handshakes now and then met spikes of delay that no queue explains",
                     NEXT_FOR_SPIKES);
    /* Loss that is accounted for makes some probes very late. */
    bool excused = crowded_direction(evidence) != NO_DIRECTION ||
                   caveats_have(evidence->caveats, CONDITION_SYN_LOSS) ||
                   caveats_have(evidence->caveats, CONDITION_MULTIPLE_PATHS);
    if (excused ? many_were_refused(phase) : rpm_misses_probes(&phase->result))
        return DOUBT("too many others failed or never finished",
                     "look for a limit on connections, in a firewall or in the server");
    if (!excused &&
        handshake_ms - evidence->added_ms > HARMLESS_HANDSHAKE_FACTOR * evidence->harmless_ms)
        return DOUBT("load slows the handshakes of new connections, which have no breakdown",
                     "look at the CPU of the server, and of any firewall or NAT on the way");
    return NO_DOUBT;
}

/* A link that is full has a queue, or drops or marks packets. */
static bool shows_no_bottleneck(const struct evidence *evidence, enum direction direction)
{
    const struct direction_evidence *dir = &evidence->by_direction[direction];
    const double *bps = evidence->phase->result.goodput_bps;
    return dir->loaded && !dir->full && !(losses_most_ratio(evidence, direction) > 0) &&
           !(flow_loss_ratio(&evidence->whole_flow, direction) > 0) &&
           zero_if_unseen(bps[DIRECTION_DOWN]) + zero_if_unseen(bps[DIRECTION_UP]) <
               HOST_LIMITED_BPS;
}

double unclear_loss_ms(const struct evidence *evidence)
{
    double ms = NAN;
    for (int d = 0; d < DIRECTIONS; d++)
        if (evidence->by_direction[d].loss == LOSS_POLICER_OR_BUFFER)
            ms = zero_if_unseen(ms) + evidence->by_direction[d].held_ms;
    return ms;
}

static struct doubt doubt_of_link(const struct evidence *evidence)
{
    bool down = shows_no_bottleneck(evidence, DIRECTION_DOWN);
    if (reordering_does_harm(evidence))
        return DOUBT("packets came out of order", "see what one connection gets, with --mnp 1");
    if (!isnan(unclear_loss_ms(evidence)))
        return DOUBT(
            "their loss may be a policer's, or the test's own in a buffer of a few packets",
            evidence->phase->algorithm.direction == DIRECTION_BOTH
                ? "repeat with -s, which loads one direction at a time"
                : "try a shaper (SQM) just below the link's rate, which cures either");
    for (int d = 0; d < DIRECTIONS; d++)
        if (!account_loss_is_sound(evidence, d) && evidence->by_direction[d].heavy_loss)
            return DOUBT("packets were lost that a full queue does not account for",
                         "find where they are dropped, with `mtr` during a test");
    for (int d = 0; d < DIRECTIONS; d++)
        if (limit_is_far_below(evidence, d, limit_of_first_connection(evidence, d).bps))
            return DOUBT("something holds one connection far below the link", "lift that limit");
    /* A queue that has begun to form is named as that, with a warning. */
    if (load_had_not_built_up(evidence->phase) && evidence->added_ms <= evidence->harmless_ms)
        return DOUBT("the load had not built up", "give the test more time");
    if (!down && !shows_no_bottleneck(evidence, DIRECTION_UP))
        return NO_DOUBT;
    return DOUBT(
        down ? "the download met no queue and lost nothing, so it may not have filled the link"
             : "the upload met no queue and lost nothing, so it may not have filled the link",
        record_is_cpu_bound(evidence->phase)
            ? "test from a faster client"
            : "if the line should carry more, look for a limit on the rate of each "
              "connection or in the server, and raise --mnp");
}

struct doubt doubt_of_clearing(const struct evidence *evidence)
{
    const struct doubt doubts[] = {doubt_of_load(evidence), doubt_of_protocol(evidence),
                                   doubt_of_other_probes(evidence), doubt_of_link(evidence)};
    for (size_t i = 0; i < ARRAY_LEN(doubts); i++)
        if (doubts[i].reason)
            return doubts[i];
    return NO_DOUBT;
}
