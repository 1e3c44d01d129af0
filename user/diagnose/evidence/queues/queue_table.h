/*
 * The queues between the two TCPs, a row each. They are disjoint: a wait is in one row only, so a
 * reader may add rows up and never has to subtract. docs/network.md explains how they are measured.
 */
#ifndef NQ_DIAGNOSE_EVIDENCE_QUEUES_QUEUE_TABLE_H
#define NQ_DIAGNOSE_EVIDENCE_QUEUES_QUEUE_TABLE_H

#include "diagnose/evidence/figures.h"
#include "rpm/probe.h"

#define PACKET_BITS (1500 * 8)

enum queue_site {
    QUEUE_LOCAL_EGRESS,
    QUEUE_NETWORK_UP,
    QUEUE_SERVER_EGRESS,
    QUEUE_NETWORK_DOWN,
    QUEUE_LOCAL_INGRESS,
    QUEUE_SITES,
};

/* The waits are NaN if the queue was not seen. */
struct queue_row {
    double load_ms;     /* what a packet of the load waits */
    double new_flow_ms; /* what one of a new connection waits; the same in a FIFO */
    double added_ms;    /* its part of the evidence's `added_ms` */
    double packet_ms;   /* what a full packet takes to leave; NaN without load that way */

    /* What a sound queue in its place would hold. */
    double target_ms;
    int least_packets, flows;
};

struct queue_table {
    struct queue_row rows[QUEUE_SITES];
    /* The waits in a round trip of the network, which are known even when its two rows are not. */
    struct queue_row network;
    double network_stage_ms;  /* of the probes, weighed; the rows that show in it share it */
    const char *undivided;    /* why they are not, or NULL */
    enum stage ingress_stage; /* that of the probes in which the local ingress shows */
};

static inline enum queue_site network_site(enum direction direction)
{
    return direction == DIRECTION_UP ? QUEUE_NETWORK_UP : QUEUE_NETWORK_DOWN;
}

static inline double packet_ms_at(double bps)
{
    return bps > 0 ? PACKET_BITS * 1e3 / bps : NAN;
}

/* Whether it lets new flows pass the load. False if it was not seen. */
bool row_is_flow_queue(const struct queue_row *row);

/* The longest wait in it that is no fault. */
double row_harmless_ms(const struct queue_row *row);

/*
 * What the load waits between one host's driver and the other's TCP, which is what a one-way delay
 * shows. Down, that includes the server's qdisc. NaN if the network's queue has no direction.
 */
double table_one_way_ms(const struct queue_table *table, enum direction direction);

/* The same for a round trip of the load. NaN if the network was not seen. */
double table_round_trip_ms(const struct queue_table *table);

/* What a download's packet, or else a new flow's, waits in the two hosts on its way down. */
double table_hosts_down_ms(const struct queue_table *table, bool of_load);

#endif
