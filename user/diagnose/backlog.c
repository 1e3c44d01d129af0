#include "diagnose/backlog.h"

#include <math.h>

/* TCP changes a queue little in this time. */
#define FRESH_NS (200 * NS_PER_MS)

bool backlog_is_knowable(const struct route *route)
{
    return route->count && !route_hidden(route);
}

bool backlog_was_empty(const struct backlog readings[2 * BACKLOG_REFERENCES], int64_t queued_ns,
                       int64_t acked_ns)
{
    for (size_t i = 0; i < 2 * BACKLOG_REFERENCES; i++)
        if (readings[i].packets || readings[i].drops != readings[0].drops)
            return false;
    /* The request had gone by the next reading, which bounds its wait. */
    return readings[BACKLOG_REFERENCES].at_ns - queued_ns <=
           MAX(2 * BACKLOG_GAP_NS, (acked_ns - queued_ns) / 4);
}

static double entered_bytes(const struct backlog *reading)
{
    return (double)(reading->ingress.sent_bytes + reading->ingress.held_bytes);
}

static double between(double from, double to, double share)
{
    return from + (to - from) * share;
}

/*
 * The packet came in when as many bytes had entered as have now left. Unlike the backlog over the
 * rate, that holds while the queue or the rate changes.
 */
double backlog_ingress_wait_ms(const struct backlog *readings, size_t count, int64_t left_ns)
{
    if (!count || readings[0].at_ns > left_ns)
        return NAN;
    const struct backlog *before = readings, *last = readings + count - 1;
    while (before < last && before[1].at_ns <= left_ns)
        before++;
    const struct backlog *after = MIN(before + 1, last);
    int device = before->ingress.device;
    if (device == NO_POSITION || after->ingress.device != device ||
        MIN(left_ns - before->at_ns, llabs(after->at_ns - left_ns)) > FRESH_NS)
        return NAN;
    left_ns = MIN(left_ns, after->at_ns);
    double share = after == before
                       ? 0
                       : (double)(left_ns - before->at_ns) / (double)(after->at_ns - before->at_ns);
    double left_bytes = between((double)before->ingress.sent_bytes,
                                (double)after->ingress.sent_bytes, share),
           later_bytes = between(entered_bytes(before), entered_bytes(after), share), later_ms = 0;
    if (later_bytes <= left_bytes)
        return 0;
    for (size_t i = (size_t)(before - readings) + 1; i-- && readings[i].ingress.device == device;) {
        double bytes = entered_bytes(&readings[i]), ms = ns_to_ms(left_ns - readings[i].at_ns);
        if (bytes <= left_bytes)
            return between(ms, later_ms, (left_bytes - bytes) / (later_bytes - bytes));
        later_bytes = bytes;
        later_ms = ms;
    }
    return later_ms; /* at least */
}
