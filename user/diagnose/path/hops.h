/* The routers on the way to the target, and how long their answers took. */
#ifndef NQ_DIAGNOSE_PATH_HOPS_H
#define NQ_DIAGNOSE_PATH_HOPS_H

#include "diagnose/ecn.h"
#include "rpm/probe.h"

#define HOPS_MOST 30
#define HOP_MOST_SAMPLES 16
#define HOP_ADDRESS_SIZE 80
#define MARK_UNSEEN ECN_MARKS

struct hop_sample {
    int64_t at_ns; /* when the packet was sent */
    double ms;
};

struct hop {
    char address[HOP_ADDRESS_SIZE]; /* "" if it never answered */
    bool target;
    bool several_addresses;
    double idle_ms;          /* the least */
    enum ecn_mark ect1_mark; /* that its quote of an ECT(1) packet had, or MARK_UNSEEN */
    struct hop_sample samples[HOP_MOST_SAMPLES]; /* the last under load, oldest first */
    int sample_count;
};

/* `list[n]` answers a TTL of n + 1. It ends with the farthest that answered. */
struct hops {
    struct hop list[HOPS_MOST];
    int count;
    char target[HOP_ADDRESS_SIZE];
    const char *reason;      /* why there is none */
    const char *mark_reason; /* why no quote was read, or NULL */
};

/* A range of hops, between two TTLs. Beyond the last hop is a target that does not answer. */
struct hop_range {
    int after, to; /* `after` is 0 for this machine, and `to` is 0 for no range */
};

struct hop hop_silent(void);

/* Drops the oldest when there is no room. */
void hop_add_sample(struct hop *hop, struct hop_sample sample);

static inline bool hops_reach_target(const struct hops *hops)
{
    return hops->count && hops->list[hops->count - 1].target;
}

/* The TTL that stands for the target, whether it answers or not. */
static inline int hops_target_ttl(const struct hops *hops)
{
    return hops->count + !hops_reach_target(hops);
}

static inline bool hops_is_one_link(const struct hops *hops, struct hop_range hop_range)
{
    return hop_range.to == hop_range.after + 1 && hop_range.to <= hops->count;
}

/* Where ECT(1) goes for good: a router that only quotes it wrongly is followed by one that has it.
 */
struct hop_range hops_bleaching(const struct hops *hops);

#endif
