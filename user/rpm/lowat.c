#include "rpm/lowat.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#define LEAST_LIMIT 256
#define FIRST_BATCH 1448
/* Loopback's 64 KiB segments would otherwise be the smallest write, whatever the rate. */
#define LARGEST_SEGMENT 9000
#define LEAST_READING_GAP_NS (10 * NS_PER_MS)
#define LONGEST_READING_GAP_NS (500 * NS_PER_MS)

bool lowat_parse(struct lowat *lowat, const char *text)
{
    double bytes;
    if (strcmp(text, "auto") == 0)
        *lowat = (struct lowat){.mode = LOWAT_AUTO};
    else if (strcmp(text, "off") == 0)
        *lowat = (struct lowat){.mode = LOWAT_OFF};
    else if (units_parse(text, UNIT_BYTES, &bytes) && bytes >= 1 && bytes <= LOWAT_NO_LIMIT)
        *lowat = (struct lowat){.mode = LOWAT_FIXED, .bytes = (uint32_t)bytes};
    else
        return false;
    return true;
}

struct unit_text lowat_format(struct lowat lowat)
{
    struct unit_text out;
    if (lowat.mode != LOWAT_FIXED)
        snprintf(out.text, sizeof(out.text), "%s", lowat.mode == LOWAT_OFF ? "off" : "auto");
    else if (lowat.bytes % (1 << 20) == 0)
        snprintf(out.text, sizeof(out.text), "%uM", lowat.bytes >> 20);
    else if (lowat.bytes % (1 << 10) == 0)
        snprintf(out.text, sizeof(out.text), "%uk", lowat.bytes >> 10);
    else
        snprintf(out.text, sizeof(out.text), "%u", lowat.bytes);
    return out;
}

/*
 * Linux reports a socket writable while less than half of the limit is unsent, so a batch of
 * the other half never passes it. A batch is whole segments: with so little queued, TCP would
 * send each remainder as a packet of its own.
 */
static void plan(struct lowat_tuner *tuner, uint32_t mss)
{
    uint32_t target =
        (uint32_t)CLAMP(tuner->bytes_per_s * LOWAT_TARGET_S, LEAST_LIMIT, LOWAT_NO_LIMIT);
    if (tuner->setting.mode == LOWAT_AUTO)
        tuner->limit_bytes = target;
    else
        tuner->limit_bytes =
            tuner->setting.mode == LOWAT_OFF ? LOWAT_NO_LIMIT : tuner->setting.bytes;
    uint32_t batch = MIN(MIN(target, tuner->limit_bytes) / 2, LOWAT_MAX_BATCH);
    tuner->segment_bytes = mss;
    tuner->batch_bytes = MAX(batch / mss, 1) * mss;
}

void lowat_init(struct lowat_tuner *tuner, struct lowat setting)
{
    *tuner = (struct lowat_tuner){.setting = setting};
    plan(tuner, FIRST_BATCH);
}

void lowat_update(struct lowat_tuner *tuner, int64_t now_ns, uint64_t acked_bytes, uint32_t mss,
                  int64_t rtt_ns)
{
    if (tuner->read_ns && now_ns > tuner->read_ns) {
        double rate = (double)(acked_bytes - tuner->acked_bytes) / ns_to_s(now_ns - tuner->read_ns);
        /* Smoothed, because the ACK that ends a loss episode covers several round trips. */
        tuner->bytes_per_s += (rate - tuner->bytes_per_s) / 2;
    }
    tuner->read_ns = now_ns;
    tuner->acked_bytes = acked_bytes;
    tuner->due_ns = now_ns + CLAMP(rtt_ns, LEAST_READING_GAP_NS, LONGEST_READING_GAP_NS);
    plan(tuner, CLAMP(mss, LEAST_LIMIT, LARGEST_SEGMENT));
}

/* A batch is never less than a segment, and short messages go in behind it. */
double lowat_allowance(const struct lowat_tuner *tuner)
{
    return tuner->bytes_per_s * LOWAT_TARGET_S + 2.0 * tuner->segment_bytes;
}

double lowat_excess_share(double unsent_bytes, double allowed_bytes)
{
    return unsent_bytes > allowed_bytes          ? 1 - allowed_bytes / unsent_bytes
           : isnan(unsent_bytes + allowed_bytes) ? NAN
                                                 : 0;
}

struct send_wait lowat_split_wait(double ms, double excess_share, double peer_window_share)
{
    double windows_ms = ms * (1 - excess_share);
    return (struct send_wait){.backlog_ms = ms * excess_share,
                              .congestion_window_ms = windows_ms * (1 - peer_window_share),
                              .peer_window_ms = windows_ms * peer_window_share};
}
