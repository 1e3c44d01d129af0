#include "diagnose/watch/interval.h"

#include "diagnose/watch/totals.h"

/* Past this many processes in one interval, those that come later share a row with no name. */
#define MOST_PROCESSES 1024

static int compare_ids(const void *a, const void *b)
{
    uint64_t left = ((const struct watch_interval_totals *)a)->id,
             right = ((const struct watch_interval_totals *)b)->id;
    return (left > right) - (left < right);
}

static int compare_rows(const void *a, const void *b)
{
    return waits_compare(&((const struct watch_interval_row *)a)->waits,
                         &((const struct watch_interval_row *)b)->waits);
}

static void keep_worst(struct watch_interval_rows *rows)
{
    if (rows->list.len)
        qsort(rows->list.items, rows->list.len, sizeof(*rows->list.items), compare_rows);
    rows->list.len = MIN(rows->list.len, WATCH_INTERVAL_ROWS);
}

static struct watch_interval_row *find_process(const struct watch_interval *interval,
                                               const struct socket_state *state)
{
    VEC_FOR_EACH (row, &interval->processes.list)
        if (row->state.pid == state->pid && strcmp(row->state.comm, state->comm) == 0)
            return row;
    return NULL;
}

static bool add_to_process(struct watch_interval *interval, struct watch_interval_row row)
{
    struct watch_interval_row *process = find_process(interval, &row.state);
    if (!process && interval->processes.list.len >= MOST_PROCESSES) {
        row.state = (struct socket_state){0};
        process = find_process(interval, &row.state);
    }
    if (!process)
        return VEC_PUSH(&interval->processes.list, row);
    waits_add(&process->waits, &row.waits);
    process->sockets++;
    return true;
}

bool watch_interval_enter(struct watch_interval *interval, const struct watched_socket *socket)
{
    struct watch_interval_totals totals = {socket->state.id, socket->waits};
    struct watch_interval_row row = {socket->state, socket->waits, 1};
    const struct watch_interval_totals *before =
        interval->before.list.len ? bsearch(&totals, interval->before.list.items,
                                            interval->before.list.len, sizeof(totals), compare_ids)
                                  : NULL;
    if (!socket->closed && !VEC_PUSH(&interval->now.list, totals))
        return false;
    if (before)
        waits_subtract(&row.waits, &before->waits);
    else if (socket->start_s < interval->start_s)
        return true; /* it was not in the last reading, so its totals are of more than this interval
                      */
    interval->socket_count++;
    if (interval->sockets.list.len >= 4 * WATCH_INTERVAL_ROWS)
        keep_worst(&interval->sockets);
    return VEC_PUSH(&interval->sockets.list, row) && add_to_process(interval, row);
}

void watch_interval_close(struct watch_interval *interval, double end_s)
{
    interval->end_s = end_s;
    keep_worst(&interval->sockets);
    keep_worst(&interval->processes);
}

void watch_interval_next(struct watch_interval *interval)
{
    __typeof__(interval->before) spare = interval->before;
    if (interval->now.list.len)
        qsort(interval->now.list.items, interval->now.list.len,
              sizeof(struct watch_interval_totals), compare_ids);
    interval->before = interval->now;
    interval->now = spare;
    interval->now.list.len = interval->sockets.list.len = interval->processes.list.len = 0;
    interval->start_s = interval->end_s;
    interval->socket_count = 0;
}

void watch_interval_free(struct watch_interval *interval)
{
    VEC_FREE(&interval->before.list);
    VEC_FREE(&interval->now.list);
    VEC_FREE(&interval->sockets.list);
    VEC_FREE(&interval->processes.list);
}
