#include "diagnose/path/l4s_verdict.h"

#include <math.h>

#include "base/text.h"
#include "base/units.h"

#define LEAST_GAP_MS 3.0
/* Of the longer wait. Within this, the streams waited alike. */
#define ALIKE_SHARE 0.25
#define SURE_ERRORS 4
/* A stream that waited less than this share of the load's queue was not in it. */
#define QUICK_SHARE (1 / 3.0)

#define SAY(verdict, ...) text_append((verdict)->summary, sizeof((verdict)->summary), __VA_ARGS__)

const char *const l4s_kind_names[L4S_KINDS] = {
    [L4S_SHARED_QUEUE] = "shared_queue",   [L4S_SEPARATE_QUEUE] = "separate_queue",
    [L4S_FLOW_QUEUEING] = "flow_queueing", [L4S_BLEACHED] = "bleached",
    [L4S_NO_QUEUE] = "no_queue",
};

static double l4s_share(const struct l4s_stream *stream)
{
    return stream->shares[ECN_ECT1] + stream->shares[ECN_CE];
}

/* Then the two may have met the queue as one stream. */
static bool overwrites_not_ect(const struct l4s_direction *dir)
{
    return l4s_share(&dir->streams[ECN_NOT_ECT]) >= 0.5;
}

static bool lacks_packets(const struct l4s_direction *dir)
{
    return isnan(dir->streams[ECN_ECT1].wait_ms + dir->streams[ECN_NOT_ECT].wait_ms);
}

/* So many in a row that the loss which Not-ECT met would do it less than once in a thousand. */
static bool drops_ect1(const struct l4s_direction *dir)
{
    const struct l4s_stream *ect1 = &dir->streams[ECN_ECT1], *plain = &dir->streams[ECN_NOT_ECT];
    return ect1->loss_ratio == 1 && plain->loss_ratio < 0.5 &&
           pow(plain->loss_ratio, (double)ect1->sent) < 1e-3;
}

static enum l4s_kind judge_queue(const struct l4s_direction *dir, const struct l4s_load *load)
{
    const struct l4s_stream *ect1 = &dir->streams[ECN_ECT1], *plain = &dir->streams[ECN_NOT_ECT];
    if (lacks_packets(dir))
        return L4S_UNCLEAR;
    double wait_ms = fmax(ect1->wait_ms, plain->wait_ms),
           gap_ms = fabs(ect1->wait_ms - plain->wait_ms);
    if (gap_ms > fmax(LEAST_GAP_MS, ALIKE_SHARE * wait_ms))
        return gap_ms > SURE_ERRORS * hypot(ect1->error_ms, plain->error_ms) ? L4S_SEPARATE_QUEUE
                                                                             : L4S_UNCLEAR;
    if (overwrites_not_ect(dir))
        return L4S_UNCLEAR;

    /* Whatever its queue, a packet waits for the one being sent, and for one that a shaper holds.
     */
    double short_ms = fmax(L4S_LEAST_QUEUE_MS, 2 * load->packet_ms) + dir->jitter_ms;
    if (load->loaded && load->least_ms >= short_ms && wait_ms < QUICK_SHARE * load->least_ms)
        return L4S_FLOW_QUEUEING;
    if (wait_ms - dir->drift_ms >= short_ms)
        return load->loaded && wait_ms < QUICK_SHARE * load->queue_ms ? L4S_UNCLEAR
                                                                      : L4S_SHARED_QUEUE;
    return wait_ms < short_ms && (!load->loaded || load->most_ms < short_ms) ? L4S_NO_QUEUE
                                                                             : L4S_UNCLEAR;
}

static void say_queue(struct l4s_verdict *verdict, const struct l4s_direction *dir,
                      const struct l4s_load *load)
{
    double ect1_ms = dir->streams[ECN_ECT1].wait_ms, plain_ms = dir->streams[ECN_NOT_ECT].wait_ms;
    switch (verdict->queue) {
    case L4S_SEPARATE_QUEUE:
        SAY(verdict, "ECT(1) has a queue of its own%s", ect1_ms > plain_ms ? ", a slower one" : "");
        break;
    case L4S_SHARED_QUEUE:
        SAY(verdict, "ECT(1) shares one queue with other traffic");
        break;
    case L4S_FLOW_QUEUEING:
        SAY(verdict, "both streams pass the load's queue of %s, as with flow queueing",
            units_ms(load->queue_ms).text);
        break;
    case L4S_NO_QUEUE:
        SAY(verdict, "there was %s to tell whether ECT(1) has its own",
            load->loaded ? "too little queue" : "no load, and so no queue by which");
        break;
    default:
        if (overwrites_not_ect(dir))
            SAY(verdict, "the path marks Not-ECT packets too, so the streams cannot be compared");
        else
            SAY(verdict, "the delays do not tell whether ECT(1) has a queue of its own%s",
                load->both_directions ? ", though they may with -s" : "");
    }
    SAY(verdict, " (ECT(1) waited %s, Not-ECT %s)", units_ms(ect1_ms).text,
        units_ms(plain_ms).text);
}

static void say_marks(struct l4s_verdict *verdict, const struct l4s_stream *ect1)
{
    if (ect1->shares[ECN_CE] == 1 && ect1->idle_ce_ratio == 1) {
        SAY(verdict, "; every ECT(1) packet arrived as CE, even before the load, so CE does not "
                     "mean congestion here");
        return;
    }
    if (ect1->shares[ECN_NOT_ECT] + ect1->shares[ECN_ECT0] > 0)
        SAY(verdict, "; the mark survived on only %s", units_share(verdict->kept_ratio).text);
    else
        SAY(verdict, "; the mark survived");
    if (ect1->shares[ECN_CE] > 0)
        SAY(verdict, ", and %s arrived as CE", units_share(ect1->shares[ECN_CE]).text);
}

static void say_losses(struct l4s_verdict *verdict, const struct l4s_direction *dir)
{
    double ect1 = dir->streams[ECN_ECT1].loss_ratio, plain = dir->streams[ECN_NOT_ECT].loss_ratio;
    if (ect1 + plain > 0)
        SAY(verdict, "; %s of ECT(1) and %s of Not-ECT were lost", units_share(ect1).text,
            units_share(plain).text);
}

struct l4s_verdict l4s_judge(const struct l4s_direction *dir, const struct l4s_load *load,
                             enum direction direction)
{
    const struct l4s_stream *ect1 = &dir->streams[ECN_ECT1];
    struct l4s_verdict verdict = {.queue = judge_queue(dir, load), .kept_ratio = l4s_share(ect1)};
    verdict.kind = verdict.kept_ratio < 0.5 ? L4S_BLEACHED : verdict.queue;
    SAY(&verdict, "On the way %s, ", direction_names[direction]);
    if (drops_ect1(dir)) {
        SAY(&verdict, "the path drops ECT(1) packets, so L4S cannot work");
    } else if (verdict.kind == L4S_BLEACHED) {
        bool cleared = ect1->shares[ECN_NOT_ECT] >= ect1->shares[ECN_ECT0];
        SAY(&verdict, "%s of ECT(1) packets were %s, so L4S cannot work",
            units_share(ect1->shares[cleared ? ECN_NOT_ECT : ECN_ECT0]).text,
            cleared ? "bleached to Not-ECT" : "rewritten to ECT(0)");
        if (verdict.queue == L4S_SEPARATE_QUEUE) {
            SAY(&verdict, "; before that, ");
            say_queue(&verdict, dir, load);
        }
    } else if (lacks_packets(dir)) {
        SAY(&verdict, "too few packets arrived to compare ECT(1) with Not-ECT");
    } else {
        say_queue(&verdict, dir, load);
        say_marks(&verdict, ect1);
    }
    say_losses(&verdict, dir);
    SAY(&verdict, ".");
    return verdict;
}
