#include "diagnose/watch/totals.h"

#include <math.h>

static int larger_first(double a, double b)
{
    return (a < b) - (a > b);
}

static double carried_bytes(const struct waits *waits)
{
    return waits->sent_bytes + waits->received_bytes;
}

int waits_compare(const struct waits *a, const struct waits *b)
{
    return larger_first(waits_known_ms(a), waits_known_ms(b))
               ?: larger_first(carried_bytes(a), carried_bytes(b));
}

static int compare_sockets(const void *a, const void *b)
{
    return waits_compare(&((const struct watched_socket *)a)->waits,
                         &((const struct watched_socket *)b)->waits);
}

static int compare_programs(const void *a, const void *b)
{
    return waits_compare(&(*(struct program *const *)a)->waits,
                         &(*(struct program *const *)b)->waits);
}

static int compare_findings(const void *a, const void *b)
{
    return larger_first(((const struct program_finding *)a)->cause.ms,
                        ((const struct program_finding *)b)->cause.ms);
}

static void keep_worst(struct watch_totals *totals)
{
    if (totals->sockets.len)
        qsort(totals->sockets.items, totals->sockets.len, sizeof(*totals->sockets.items),
              compare_sockets);
    totals->sockets.len = MIN(totals->sockets.len, totals->most_listed);
}

static struct program *find_program(const struct watch_totals *totals, const char *comm)
{
    VEC_FOR_EACH (program, &totals->programs)
        if (strcmp((*program)->comm, comm) == 0)
            return *program;
    return NULL;
}

static struct program *program_named(struct watch_totals *totals, const char *comm)
{
    if (totals->programs.len >= TOTALS_MAX_NAMES && !find_program(totals, comm))
        comm = "";
    struct program *program = find_program(totals, comm);
    if (program || !(program = calloc(1, sizeof(*program))))
        return program;
    TEXT_COPY(program->comm, comm);
    program->start_s = INFINITY;
    if (VEC_PUSH(&totals->programs, program))
        return program;
    free(program);
    return NULL;
}

static void note_pid(struct program *program, uint32_t pid)
{
    for (size_t i = 0; i < program->pid_count; i++)
        if (program->pids[i] == pid)
            return;
    if (program->pid_count < TOTALS_MAX_PIDS)
        program->pids[program->pid_count++] = pid;
    else
        program->more_pids = true;
}

static void add_send_buffer(struct program *program, const struct watched_socket *socket)
{
    double parts_ms[WAIT_PARTS], bytes = socket->waits.stages[WAIT_SEND_BUFFER].bytes;
    socket_split_send_buffer(socket, parts_ms);
    if (isnan(parts_ms[0]))
        return;
    for (int i = 0; i < WAIT_PARTS; i++)
        program->parts_byte_ms[i] += bytes * parts_ms[i];
    program->parts_bytes += bytes;
    program->blocked_bytes += bytes * socket->blocked_ratio;
}

bool watch_totals_enter(struct watch_totals *totals, const struct watched_socket *socket)
{
    struct program *program = program_named(totals, socket->state.comm);
    if (!program)
        return false;
    if (socket->state.pid)
        note_pid(program, socket->state.pid);
    if (!program->sockets || carried_bytes(&socket->waits) > program->busiest_bytes) {
        program->busiest = socket->state;
        program->busiest_bytes = carried_bytes(&socket->waits);
    }
    program->sockets++;
    program->start_s = fmin(program->start_s, socket->start_s);
    program->end_s = fmax(program->end_s, socket->end_s);
    waits_add(&program->waits, &socket->waits);
    for (int i = 0; i < WAIT_STAGES; i++)
        histogram_add(&program->histograms[i], &socket->histograms[i]);
    add_send_buffer(program, socket);
    totals->socket_count++;
    if (totals->sockets.len >= 2 * totals->most_listed)
        keep_worst(totals);
    return VEC_PUSH(&totals->sockets, *socket) && rule_matches_enter(program->matches, socket);
}

static struct queue queue_under(const struct watch_totals *totals,
                                const struct watched_socket *socket)
{
    for (size_t i = 0; socket && !socket->state.elsewhere && i < totals->queue_count; i++)
        if (strcmp(totals->queues[i].device, socket->device) == 0)
            return queue_busiest(&totals->queues[i].route, &totals->queues[i].qdiscs, false);
    return (struct queue){0};
}

bool watch_totals_close(struct watch_totals *totals)
{
    keep_worst(totals);
    if (totals->programs.len)
        qsort(totals->programs.items, totals->programs.len, sizeof(struct program *),
              compare_programs);
    VEC_FOR_EACH (program, &totals->programs) {
        const struct rule_match *matches = (*program)->matches;
        for (int rule = 0; rule < WATCH_RULES; rule++) {
            struct program_finding finding = {.match = &matches[rule]};
            if (rule_match_describe(matches, rule, queue_under(totals, matches[rule].worst),
                                    &finding.cause) &&
                !VEC_PUSH(&totals->findings, finding))
                return false;
        }
    }
    if (totals->findings.len)
        qsort(totals->findings.items, totals->findings.len, sizeof(*totals->findings.items),
              compare_findings);
    return true;
}

void watch_totals_free(struct watch_totals *totals)
{
    VEC_FOR_EACH (program, &totals->programs) {
        rule_matches_free((*program)->matches);
        free(*program);
    }
    for (size_t i = 0; i < totals->queue_count; i++)
        VEC_FREE(&totals->queues[i].qdiscs.list);
    VEC_FREE(&totals->programs);
    VEC_FREE(&totals->sockets);
    VEC_FREE(&totals->findings);
}
