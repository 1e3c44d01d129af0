#include "diagnose/watch/waits.h"

#include <math.h>

#include "diagnose/cause.h"

/* A queue that grows leaves its longest waits unfinished too, but they move the mean by less. */
#define BELIED_BY 1.5

const struct wait_part_info wait_part_info[WAIT_PARTS] = {
    {"backlog", "backlog"},
    {"congestion_window", "congestion window"},
    {"peer_window", "peer's window"},
    {"nagle", "Nagle"},
};

const struct stage_info *wait_stage_info(enum wait_stage stage)
{
    static const enum stage stages[WAIT_STAGES] = {STAGE_SEND_BUFFER, STAGE_QDISC, STAGE_NETWORK,
                                                   STAGE_LOSS_RECOVERY, STAGE_RECEIVE_BUFFER};
    return &stage_info[stages[stage]];
}

static void add_finished(struct waits *sum, const struct waits *part, double sign)
{
    for (int i = 0; i < WAIT_STAGES; i++) {
        sum->stages[i].samples += sign * part->stages[i].samples;
        sum->stages[i].bytes += sign * part->stages[i].bytes;
        sum->stages[i].byte_ms += sign * part->stages[i].byte_ms;
        sum->stages[i].unseen_bytes += sign * part->stages[i].unseen_bytes;
    }
    sum->sent_bytes += sign * part->sent_bytes;
    sum->received_bytes += sign * part->received_bytes;
    sum->packets += sign * part->packets;
    sum->retransmits += sign * part->retransmits;
}

void waits_add(struct waits *sum, const struct waits *part)
{
    add_finished(sum, part, 1);
    for (int i = 0; i < WAIT_STAGES; i++) {
        sum->stages[i].unfinished_bytes += part->stages[i].unfinished_bytes;
        sum->stages[i].unfinished_byte_ms += part->stages[i].unfinished_byte_ms;
    }
}

void waits_subtract(struct waits *waits, const struct waits *earlier)
{
    add_finished(waits, earlier, -1);
}

/* A connection's first few bytes say little of the many that followed its close. */
static double finished_ms(const struct wait *wait)
{
    return wait->bytes > fmax(wait->unseen_bytes, 0) ? fmax(wait->byte_ms, 0) / wait->bytes : NAN;
}

double wait_at_least_ms(const struct wait *wait)
{
    if (!(wait->unfinished_bytes > 0))
        return NAN;
    if (isnan(finished_ms(wait)))
        return wait->unfinished_byte_ms / wait->unfinished_bytes;
    double ms = (wait->byte_ms + wait->unfinished_byte_ms) / (wait->bytes + wait->unfinished_bytes);
    return ms > BELIED_BY * finished_ms(wait) + HARMLESS_MS ? ms : NAN;
}

double wait_mean_ms(const struct wait *wait)
{
    return isnan(wait_at_least_ms(wait)) ? finished_ms(wait) : NAN;
}

double wait_known_ms(const struct wait *wait)
{
    return fmax(fmax(wait_at_least_ms(wait), finished_ms(wait)), 0);
}

double waits_known_ms(const struct waits *waits)
{
    double ms = 0;
    for (int i = 0; i < WAIT_STAGES; i++)
        ms += wait_known_ms(&waits->stages[i]);
    return ms;
}

static double histogram_bytes(const struct histogram *histogram)
{
    double bytes = 0;
    for (int i = 0; i < HISTOGRAM_BUCKETS; i++)
        bytes += histogram->bytes[i];
    return bytes;
}

void histogram_add(struct histogram *sum, const struct histogram *part)
{
    if (histogram_bytes(part) == 0)
        return;
    sum->least_ms = histogram_bytes(sum) > 0 ? fmin(sum->least_ms, part->least_ms) : part->least_ms;
    sum->most_ms = fmax(sum->most_ms, part->most_ms);
    for (int i = 0; i < HISTOGRAM_BUCKETS; i++)
        sum->bytes[i] += part->bytes[i];
}

static double bucket_start_ms(int bucket)
{
    return HISTOGRAM_UNIT_MS * (bucket < 8 ? bucket : (4 + bucket % 4) << (bucket / 4 - 1));
}

double histogram_percentile_ms(const struct histogram *histogram, double percent)
{
    double left = histogram_bytes(histogram) * percent / 100;
    for (int i = 0; i < HISTOGRAM_BUCKETS - 1; i++) {
        if (histogram->bytes[i] == 0 || left > histogram->bytes[i]) {
            left -= histogram->bytes[i];
            continue;
        }
        double from_ms = fmax(bucket_start_ms(i), histogram->least_ms),
               to_ms = fmin(bucket_start_ms(i + 1), histogram->most_ms);
        return from_ms + (to_ms - from_ms) * left / histogram->bytes[i];
    }
    return NAN;
}
