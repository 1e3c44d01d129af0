#include "diagnose/watch/pulse.h"

#include "diagnose/watch/ledger.h"

/* Past this many processes in one interval, those that come later share a row with no name. */
#define MOST_PROCESSES 1024

static int compare_ids(const void *a, const void *b)
{
    uint64_t left = ((const struct pulse_totals *)a)->id,
             right = ((const struct pulse_totals *)b)->id;
    return (left > right) - (left < right);
}

static int compare_rows(const void *a, const void *b)
{
    return waits_compare(&((const struct pulse_row *)a)->waits,
                         &((const struct pulse_row *)b)->waits);
}

static void keep_worst(struct pulse_rows *rows)
{
    if (rows->list.len)
        qsort(rows->list.items, rows->list.len, sizeof(*rows->list.items), compare_rows);
    rows->list.len = MIN(rows->list.len, PULSE_ROWS);
}

static struct pulse_row *find_process(const struct pulse *pulse, const struct socket_state *state)
{
    VEC_FOR_EACH (row, &pulse->processes.list)
        if (row->state.pid == state->pid && strcmp(row->state.comm, state->comm) == 0)
            return row;
    return NULL;
}

static bool add_to_process(struct pulse *pulse, struct pulse_row row)
{
    struct pulse_row *process = find_process(pulse, &row.state);
    if (!process && pulse->processes.list.len >= MOST_PROCESSES) {
        row.state = (struct socket_state){0};
        process = find_process(pulse, &row.state);
    }
    if (!process)
        return VEC_PUSH(&pulse->processes.list, row);
    waits_add(&process->waits, &row.waits);
    process->sockets++;
    return true;
}

bool pulse_enter(struct pulse *pulse, const struct watched_socket *socket)
{
    struct pulse_totals totals = {socket->state.id, socket->waits};
    struct pulse_row row = {socket->state, socket->waits, 1};
    const struct pulse_totals *before =
        pulse->before.list.len ? bsearch(&totals, pulse->before.list.items, pulse->before.list.len,
                                         sizeof(totals), compare_ids)
                               : NULL;
    if (!socket->closed && !VEC_PUSH(&pulse->now.list, totals))
        return false;
    if (before)
        waits_subtract(&row.waits, &before->waits);
    else if (socket->start_s < pulse->start_s)
        return true; /* it was not in the last reading, so its totals are of more than this interval
                      */
    pulse->socket_count++;
    if (pulse->sockets.list.len >= 4 * PULSE_ROWS)
        keep_worst(&pulse->sockets);
    return VEC_PUSH(&pulse->sockets.list, row) && add_to_process(pulse, row);
}

void pulse_close(struct pulse *pulse, double end_s)
{
    pulse->end_s = end_s;
    keep_worst(&pulse->sockets);
    keep_worst(&pulse->processes);
}

void pulse_turn(struct pulse *pulse)
{
    __typeof__(pulse->before) spare = pulse->before;
    if (pulse->now.list.len)
        qsort(pulse->now.list.items, pulse->now.list.len, sizeof(struct pulse_totals), compare_ids);
    pulse->before = pulse->now;
    pulse->now = spare;
    pulse->now.list.len = pulse->sockets.list.len = pulse->processes.list.len = 0;
    pulse->start_s = pulse->end_s;
    pulse->socket_count = 0;
}

void pulse_free(struct pulse *pulse)
{
    VEC_FREE(&pulse->before.list);
    VEC_FREE(&pulse->now.list);
    VEC_FREE(&pulse->sockets.list);
    VEC_FREE(&pulse->processes.list);
}
