/* The main thread's view of a phase's load connections: it keeps up their number. */
#ifndef NQ_CLIENT_LOAD_POOL_H
#define NQ_CLIENT_LOAD_POOL_H

#include "client/load/worker.h"

struct pool_member {
    uint32_t id;
    enum direction direction;
    enum {
        MEMBER_OPENING,
        MEMBER_READY,
        MEMBER_GOING_AWAY,
        MEMBER_RETIRED
    } state;
    size_t worker;
    size_t socket; /* in the phase's record, once it has been ready */
    bool recorded;
    struct stall stall; /* the last that it reported */
};

struct pool {
    struct phase_record *record;
    uint32_t *next_socket_id;
    const struct session *session;
    struct worker *workers[CLIENT_MAX_THREADS];
    size_t worker_count;
    VEC(struct pool_member) members;
    VEC(struct pool_member) dead;
    int64_t first_death_ns;
    int wanted;               /* in each direction; 0 once stopped */
    int failures[DIRECTIONS]; /* connections in a row that carried nothing */
};

/* The file descriptors that its threads and connections take. */
int pool_descriptors(const struct client_options *options);

int pool_start(struct pool *pool, struct session *session, uint64_t traffic_limit,
               const struct worker_listener *listener, struct error *err);

/* Stops the workers, and has their last letters delivered. */
void pool_stop(struct pool *pool, struct loop *loop);

/* Once every probe has ended: takes out those that died with a connection, and warns of that. */
void pool_conclude(struct pool *pool, struct run_record *run);

/* Opens connections until each direction of the phase has `wanted`. */
int pool_fill(struct pool *pool, int wanted, struct error *err);

/* Fails when the news ends the test. */
int pool_handle(struct pool *pool, const struct load_news *news, struct error *err);

/* How many connections of `direction` carry load. */
int pool_ready(const struct pool *pool, enum direction direction);

/* The record of a connection that has been ready, or NULL. */
struct socket_record *pool_socket(const struct pool *pool, uint32_t id);

/* A ready connection, each as likely as any other, or NULL. */
const struct pool_member *pool_pick(const struct pool *pool);

#endif
