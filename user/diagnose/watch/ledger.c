#include "diagnose/watch/ledger.h"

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

static void keep_worst(struct watch_ledger *ledger)
{
    if (ledger->sockets.len)
        qsort(ledger->sockets.items, ledger->sockets.len, sizeof(*ledger->sockets.items),
              compare_sockets);
    ledger->sockets.len = MIN(ledger->sockets.len, ledger->most_listed);
}

static struct program *find_program(const struct watch_ledger *ledger, const char *comm)
{
    VEC_FOR_EACH (program, &ledger->programs)
        if (strcmp((*program)->comm, comm) == 0)
            return *program;
    return NULL;
}

static struct program *program_named(struct watch_ledger *ledger, const char *comm)
{
    if (ledger->programs.len >= LEDGER_MAX_NAMES && !find_program(ledger, comm))
        comm = "";
    struct program *program = find_program(ledger, comm);
    if (program || !(program = calloc(1, sizeof(*program))))
        return program;
    TEXT_COPY(program->comm, comm);
    program->start_s = INFINITY;
    if (VEC_PUSH(&ledger->programs, program))
        return program;
    free(program);
    return NULL;
}

static void note_pid(struct program *program, uint32_t pid)
{
    for (size_t i = 0; i < program->pid_count; i++)
        if (program->pids[i] == pid)
            return;
    if (program->pid_count < LEDGER_MAX_PIDS)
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

bool watch_ledger_enter(struct watch_ledger *ledger, const struct watched_socket *socket)
{
    struct program *program = program_named(ledger, socket->state.comm);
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
    ledger->socket_count++;
    if (ledger->sockets.len >= 2 * ledger->most_listed)
        keep_worst(ledger);
    return VEC_PUSH(&ledger->sockets, *socket) && charges_enter(program->charges, socket);
}

static struct queue queue_under(const struct watch_ledger *ledger,
                                const struct watched_socket *socket)
{
    for (size_t i = 0; socket && !socket->state.elsewhere && i < ledger->queue_count; i++)
        if (strcmp(ledger->queues[i].device, socket->device) == 0)
            return queue_busiest(&ledger->queues[i].route, &ledger->queues[i].qdiscs, false);
    return (struct queue){0};
}

bool watch_ledger_close(struct watch_ledger *ledger)
{
    keep_worst(ledger);
    if (ledger->programs.len)
        qsort(ledger->programs.items, ledger->programs.len, sizeof(struct program *),
              compare_programs);
    VEC_FOR_EACH (program, &ledger->programs) {
        const struct charge *charges = (*program)->charges;
        for (int rule = 0; rule < WATCH_RULES; rule++) {
            struct program_finding finding = {.charge = &charges[rule]};
            if (charge_describe(charges, rule, queue_under(ledger, charges[rule].worst),
                                &finding.cause) &&
                !VEC_PUSH(&ledger->findings, finding))
                return false;
        }
    }
    if (ledger->findings.len)
        qsort(ledger->findings.items, ledger->findings.len, sizeof(*ledger->findings.items),
              compare_findings);
    return true;
}

void watch_ledger_free(struct watch_ledger *ledger)
{
    VEC_FOR_EACH (program, &ledger->programs) {
        charges_free((*program)->charges);
        free(*program);
    }
    for (size_t i = 0; i < ledger->queue_count; i++)
        VEC_FREE(&ledger->queues[i].qdiscs.list);
    VEC_FREE(&ledger->programs);
    VEC_FREE(&ledger->sockets);
    VEC_FREE(&ledger->findings);
}
