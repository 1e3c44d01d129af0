/* How long a stream's bytes waited in each stage. Those of several sockets add up. */
#ifndef NQ_DIAGNOSE_WATCH_WAITS_H
#define NQ_DIAGNOSE_WATCH_WAITS_H

#include "rpm/stage.h"

/* The stages of a probe that any socket's bytes have too. */
enum wait_stage {
    WAIT_SEND_BUFFER,
    WAIT_QDISC,
    WAIT_NETWORK,
    WAIT_LOSS_RECOVERY,
    WAIT_RECEIVE_BUFFER,
    WAIT_STAGES
};

const struct stage_info *wait_stage_info(enum wait_stage stage);

/* What bytes wait for in the send buffer. */
enum wait_part {
    WAIT_BACKLOG,
    WAIT_CONGESTION_WINDOW,
    WAIT_PEER_WINDOW,
    WAIT_NAGLE,
    WAIT_PARTS
};

extern const struct wait_part_info {
    const char *key, *label;
} wait_part_info[WAIT_PARTS];

struct wait {
    double samples, bytes, byte_ms;              /* that have left the stage */
    double unfinished_bytes, unfinished_byte_ms; /* that are still in it */
    double unseen_bytes; /* that passed it after a half-close, and could not be timed */
};

struct waits {
    struct wait stages[WAIT_STAGES];
    double sent_bytes, received_bytes, packets, retransmits;
};

void waits_add(struct waits *sum, const struct waits *part);

/* Leaves what has finished since `earlier`, and what is unfinished now. */
void waits_subtract(struct waits *waits, const struct waits *earlier);

/* The mean over bytes. NaN with no sample, with most unseen, or where the unfinished belie it. */
double wait_mean_ms(const struct wait *wait);

/* Where there is no mean: the least that it can be, by the unfinished bytes. Otherwise NaN. */
double wait_at_least_ms(const struct wait *wait);

/* Whichever of the two there is, or 0. */
double wait_known_ms(const struct wait *wait);

/* Of all stages. What is worst has the most. */
double waits_known_ms(const struct waits *waits);

/* Bucket b < 8 starts at 32b us. From there each octave has four, and the last has no end. */
#define HISTOGRAM_BUCKETS 76
#define HISTOGRAM_UNIT_MS 0.032

/* The distribution of one stage's finished waits. */
struct histogram {
    double least_ms, most_ms;
    float bytes[HISTOGRAM_BUCKETS];
};

void histogram_add(struct histogram *sum, const struct histogram *part);

/* Within a bucket's width, which is under a quarter. NaN with no sample, or in the last bucket. */
double histogram_percentile_ms(const struct histogram *histogram, double percent);

#endif
