/* The devices and queues of this machine that a probe passes. net/route/ reads them. */
#ifndef NQ_RPM_DEVICES_H
#define NQ_RPM_DEVICES_H

#include <string.h>

#include "base/base.h"
#include "base/vec.h"

#define DEVICE_NAME_SIZE 16
#define ROUTE_MAX_DEVICES 32
#define NO_POSITION (-1)

enum device_role {
    ROLE_ROUTE,    /* a route leads to it */
    ROLE_LOWER,    /* the device above stands on it */
    ROLE_REDIRECT, /* a filter sends it what the device above was to send */
    ROLE_INGRESS,  /* a filter sends it what the device above has received */
    ROLE_POSSIBLE, /* it may be under a device whose underside is hidden, or a TUN device */
};

enum stamping {
    STAMPING_UNKNOWN,
    STAMPING_NO,
    STAMPING_YES
};

struct device {
    int index;
    char name[DEVICE_NAME_SIZE];
    char kind[DEVICE_NAME_SIZE]; /* "" for hardware */
    enum device_role role;
    int above;          /* its position in the route, or NO_POSITION */
    bool lowest;        /* what we send leaves the machine by it */
    const char *hidden; /* why not all that is under it is known, or NULL */
    bool wireless;
    enum stamping stamping; /* whether a lowest one's driver declares transmit timestamps */
};

/* A device comes after the one above it. With no route there is none. */
struct route {
    struct device devices[ROUTE_MAX_DEVICES];
    int count;
};

struct qdisc_counts {
    uint32_t backlog_bytes, backlog_packets, drops;
    uint64_t sent_bytes;
    uint32_t sent_packets;
};

/* Over all readings of one queue. */
struct backlog_summary {
    uint32_t readings, most_bytes;
    uint64_t sum_bytes;
};

/* Its counts include those of its children. */
struct qdisc {
    int device; /* its position in the route */
    int above;  /* the parent's position in the list, or NO_POSITION */
    uint32_t handle, parent;
    char kind[DEVICE_NAME_SIZE];
    bool leaf;
    double rate_bps; /* of a tbf; otherwise 0 */
    struct qdisc_counts first, now;
    struct backlog_summary backlog;
};

/* Those of a route's devices that can hold a packet: not noqueue, ingress or clsact. */
struct qdiscs {
    VEC(struct qdisc) list;
    int64_t first_ns, now_ns;        /* of the readings; 0 if there was none */
    struct backlog_summary wireless; /* the queue that a Wi-Fi driver has in place of a qdisc */
};

/* Mean waits beyond a TUN device's driver, in the scored window. NaN for what was not seen. */
struct tunnel_queues {
    bool measured;
    double device_ms, drops; /* in the device, until its program reads them */
    /* Of the TCP socket that carries the tunnel. The last is its round trip above the least. */
    double unsent_ms, unread_ms, rtt_rise_ms;
    int lower; /* the position of a device that sent as much and had a backlog, or NO_POSITION */
    double lower_ms;
    double sent_bps; /* what the program read */
};

/* One reading of the leaves of the device in which what we receive has waited most. */
struct ingress_reading {
    int device;                      /* its position in the route, or NO_POSITION */
    uint64_t held_bytes, sent_bytes; /* sent since the first reading */
    bool in_order;                   /* all of it passes one queue, first in, first out */
};

/* One reading of every qdisc in the network namespace, on the route or not, and of `wireless`. */
struct backlog {
    int64_t at_ns;
    uint64_t packets;
    uint32_t drops; /* it only tells whether there were more */
    struct ingress_reading ingress;
};

static inline void backlog_note(struct backlog_summary *summary, uint32_t bytes)
{
    summary->readings++;
    summary->sum_bytes += bytes;
    summary->most_bytes = MAX(summary->most_bytes, bytes);
}

static inline double backlog_mean_bytes(const struct backlog_summary *summary)
{
    return summary->readings ? (double)summary->sum_bytes / summary->readings : 0;
}

static inline bool device_sends(const struct device *device)
{
    return device->role != ROLE_INGRESS && device->role != ROLE_POSSIBLE;
}

/* The first device whose underside is hidden, or NULL. */
static inline const struct device *route_hidden(const struct route *route)
{
    for (int i = 0; i < route->count; i++)
        if (route->devices[i].hidden)
            return &route->devices[i];
    return NULL;
}

/* The first wireless one, or NULL. */
static inline const struct device *route_wireless(const struct route *route)
{
    for (int i = 0; i < route->count; i++)
        if (route->devices[i].wireless)
            return &route->devices[i];
    return NULL;
}

/* The first TUN or TAP device by which packets leave, or NULL. */
static inline const struct device *route_tun(const struct route *route)
{
    for (int i = 0; i < route->count; i++)
        if (route->devices[i].lowest && strcmp(route->devices[i].kind, "tun") == 0)
            return &route->devices[i];
    return NULL;
}

#endif
