#include "net/route/sampler.h"

#include <pthread.h>
#include <string.h>

#include "net/clock.h"
#include "net/route/ingress.h"
#include "net/route/qdiscs.h"
#include "net/route/tunnel.h"
#include "net/route/wifi.h"
#include "net/thread.h"

#define FIRST_GAP_NS (100 * NS_PER_MS)
/* A reading lists every qdisc of the namespace, and a host may have thousands. */
#define REST_PER_WORK 20
/* At a hundred a second, half of these outlast the slowest probe. */
#define MOST_READINGS 8192

struct sampler {
    pthread_t thread;
    const struct route *route;
    struct tunnel_reader *tunnel;
    bool (*is_over)(const void *context);
    const void *context;
    struct netlink *netlink;
    struct wifi wifi;                  /* opened only for a wireless route */
    bool queueless[ROUTE_MAX_DEVICES]; /* Wi-Fi drivers that queue in their qdisc alone */
    struct qdiscs qdiscs;

    pthread_mutex_t lock; /* for what follows; never held during a reading */
    pthread_cond_t changed;
    int64_t gap_ns;
    bool stopping;
    VEC(struct backlog) readings;
};

static void keep(struct sampler *sampler, struct backlog reading)
{
    if (sampler->readings.len == MOST_READINGS) {
        sampler->readings.len /= 2;
        memcpy(sampler->readings.items, sampler->readings.items + sampler->readings.len,
               sampler->readings.len * sizeof(reading));
    }
    (void)VEC_PUSH(&sampler->readings, reading); /* a gap is allowed for */
}

static bool has_qdisc(const struct qdiscs *qdiscs, int at)
{
    VEC_FOR_EACH (qdisc, &qdiscs->list)
        if (qdisc->device == at)
            return true;
    return false;
}

/* False unless the reading covers every queue: a Wi-Fi driver with no qdisc has its own. */
static bool take_reading(struct sampler *sampler, struct backlog *reading)
{
    bool whole = qdiscs_refresh(sampler->netlink, sampler->route, &sampler->qdiscs, reading);
    tunnel_read(sampler->tunnel, &sampler->qdiscs);
    reading->ingress = ingress_read(sampler->route, &sampler->qdiscs);
    for (int at = 0; at < sampler->route->count; at++) {
        const struct device *device = &sampler->route->devices[at];
        struct qdisc_counts counts;
        if (!device->wireless || sampler->queueless[at])
            continue;
        if (wifi_read_queue(&sampler->wifi, device->index, &counts)) {
            reading->packets += counts.backlog_packets;
            backlog_note(&sampler->qdiscs.wireless, counts.backlog_bytes);
        } else {
            sampler->queueless[at] = has_qdisc(&sampler->qdiscs, at);
            whole &= sampler->queueless[at];
        }
    }
    return whole;
}

static void *run_thread(void *argument)
{
    struct sampler *sampler = argument;
    int64_t work_ns = 0, last_work_ns = 0;
    pthread_mutex_lock(&sampler->lock);
    for (bool last = false; !last;) {
        /* One slow reading may have been a pause of the machine. */
        int64_t due_ns = sampler->qdiscs.now_ns +
                         MAX(sampler->gap_ns, REST_PER_WORK * MIN(work_ns, last_work_ns));
        if (!sampler->stopping && clock_now_ns() < due_ns) {
            struct timespec due = timespec_of(due_ns);
            pthread_cond_clockwait(&sampler->changed, &sampler->lock, CLOCK_MONOTONIC, &due);
            continue;
        }
        if (sampler->is_over(sampler->context))
            break;
        last = sampler->stopping;
        pthread_mutex_unlock(&sampler->lock);
        struct backlog reading;
        int64_t cpu_ns = clock_read_ns(CLOCK_THREAD_CPUTIME_ID);
        bool read = take_reading(sampler, &reading);
        last_work_ns = work_ns;
        work_ns = clock_read_ns(CLOCK_THREAD_CPUTIME_ID) - cpu_ns;
        pthread_mutex_lock(&sampler->lock);
        if (read)
            keep(sampler, reading);
    }
    pthread_mutex_unlock(&sampler->lock);
    return NULL;
}

static void sampler_free(struct sampler *sampler)
{
    netlink_close(sampler->netlink);
    wifi_close(&sampler->wifi);
    VEC_FREE(&sampler->readings);
    pthread_cond_destroy(&sampler->changed);
    pthread_mutex_destroy(&sampler->lock);
    free(sampler);
}

struct sampler *sampler_start(const struct route *route, struct tunnel_reader *tunnel,
                              bool is_over(const void *context), const void *context)
{
    struct sampler *sampler = malloc(sizeof(*sampler));
    if (!sampler)
        return NULL;
    *sampler = (struct sampler){.route = route,
                                .tunnel = tunnel,
                                .is_over = is_over,
                                .context = context,
                                .netlink = netlink_open(NETLINK_ROUTE),
                                .lock = PTHREAD_MUTEX_INITIALIZER,
                                .changed = PTHREAD_COND_INITIALIZER,
                                .gap_ns = FIRST_GAP_NS};
    if (route_wireless(route))
        sampler->wifi = wifi_open();
    if (sampler->netlink && qdiscs_read(sampler->netlink, route, &sampler->qdiscs)) {
        tunnel_read(tunnel, &sampler->qdiscs);
        if (thread_start(&sampler->thread, "nqtrace-qdiscs", run_thread, sampler) == 0)
            return sampler;
    }
    VEC_FREE(&sampler->qdiscs.list);
    sampler_free(sampler);
    return NULL;
}

void sampler_set_gap(struct sampler *sampler, int64_t gap_ns)
{
    pthread_mutex_lock(&sampler->lock);
    if (sampler->gap_ns != gap_ns)
        pthread_cond_signal(&sampler->changed);
    sampler->gap_ns = gap_ns;
    pthread_mutex_unlock(&sampler->lock);
}

size_t sampler_around(struct sampler *sampler, int64_t at_ns, size_t each_side,
                      struct backlog *readings)
{
    pthread_mutex_lock(&sampler->lock);
    size_t after = sampler->readings.len, count = 0;
    while (after && sampler->readings.items[after - 1].at_ns > at_ns)
        after--;
    if (after && after >= each_side) {
        count = each_side + MIN(each_side, sampler->readings.len - after);
        memcpy(readings, sampler->readings.items + after - each_side, count * sizeof(*readings));
    }
    pthread_mutex_unlock(&sampler->lock);
    return count;
}

struct backlog *sampler_between(struct sampler *sampler, int64_t from_ns, int64_t to_ns,
                                size_t *count)
{
    pthread_mutex_lock(&sampler->lock);
    const struct backlog *all = sampler->readings.items;
    size_t end = sampler->readings.len;
    while (end > 1 && all[end - 2].at_ns >= to_ns)
        end--;
    size_t first = end ? end - 1 : 0;
    while (first && all[first].at_ns > from_ns)
        first--;
    struct backlog *copy = end ? malloc((end - first) * sizeof(*copy)) : NULL;
    *count = copy ? end - first : 0;
    if (copy)
        memcpy(copy, all + first, *count * sizeof(*copy));
    pthread_mutex_unlock(&sampler->lock);
    return copy;
}

struct qdiscs sampler_stop(struct sampler *sampler)
{
    if (!sampler)
        return (struct qdiscs){0};
    pthread_mutex_lock(&sampler->lock);
    sampler->stopping = true;
    pthread_cond_signal(&sampler->changed);
    pthread_mutex_unlock(&sampler->lock);
    pthread_join(sampler->thread, NULL);
    struct qdiscs qdiscs = sampler->qdiscs;
    sampler_free(sampler);
    return qdiscs;
}
