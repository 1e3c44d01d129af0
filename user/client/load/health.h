/* Judges from the workers' tallies whether the load is really on, and what held it back. */
#ifndef NQ_CLIENT_LOAD_HEALTH_H
#define NQ_CLIENT_LOAD_HEALTH_H

#include "client/load/worker.h"

struct health {
    struct tally workers[CLIENT_MAX_THREADS];
    size_t worker_count;
    bool proxied;
    struct tally sum;
    struct tally at_upload;          /* that sum, when the upload last made progress */
    int64_t progress_ns[DIRECTIONS]; /* when each direction last moved data */
    bool stalled[DIRECTIONS];        /* which failed the test */
    /* Of each worker and then the main thread, when the last interval ended. */
    int64_t busy_ns[CLIENT_MAX_THREADS + 1];
    int64_t interval_start_ns;
};

void health_start(struct health *health, size_t worker_count, bool proxied, int64_t now_ns);

/* Call when every worker's tally is in. Fails if a direction has stalled. */
int health_update(struct health *health, enum direction direction, int64_t timeout_ns,
                  int64_t now_ns, struct error *err);

/* After health_update, for a poll that took samples. */
struct flow_reading health_read_flow(const struct health *health, int64_t now_ns);

/* Notes in the record how busy the threads were in the interval that ends now. */
void health_end_interval(struct health *health, struct phase_record *record, int64_t now_ns);

/* Warns, or fails the run, if the load never got going or the server held it back. */
void health_conclude(const struct health *health, struct run_record *run);

#endif
