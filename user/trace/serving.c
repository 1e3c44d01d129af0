#include "trace/serving.h"

#include <errno.h>
#include <string.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "net/stamps.h"
#include "trace/programs.h"

/* With more at once, the rest have socket timestamps alone. */
#define EBPF_SOCKETS 512
#define EBPF_UPLOADS 64

struct serving {
    void *ebpf; /* or NULL */
    /* The kernel stamps arrivals only while some socket asks, and is slow to start doing so. */
    int asking_fd;
};

struct serving_socket {
    void *stamps, *ebpf; /* the second may be NULL */
};

static void *open_ebpf(struct error *err)
{
    const struct trace_options options = {
        .sockets = EBPF_SOCKETS,
        .downloads = EBPF_UPLOADS,
        .skip_hooks = "qdisc_dequeue",
    };
    char missing[400] = "";
    void *ebpf = ebpf_open(&options, missing, sizeof(missing), err);
    if (!ebpf || ebpf_sees_all(ebpf))
        return ebpf;
    ebpf_source.close(ebpf);
    error_set(err, ERROR_TRACE, "this kernel lacks a hook that eBPF needs (see nqtrace doctor)");
    return NULL;
}

/* A filter of system calls, as in our own systemd unit, may kill a process for trying bpf(). */
static bool may_try_ebpf(int mode)
{
    return mode == TRACE_AUTO && prctl(PR_GET_SECCOMP) <= 0;
}

struct serving *serving_open(int mode, struct error *note, struct error *err)
{
    if (mode == TRACE_OFF || timestamps_check(mode == TRACE_AUTO ? note : err))
        return NULL;
    struct serving *serving = malloc(sizeof(*serving));
    if (!serving) {
        error_no_memory(err);
        return NULL;
    }
    *serving = (struct serving){.asking_fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0)};
    if (serving->asking_fd < 0 || stamps_enable(serving->asking_fd))
        error_set(err, ERROR_SYSTEM, "cannot turn on socket timestamps: %s", strerror(errno));
    else if (mode == TRACE_EBPF)
        serving->ebpf = open_ebpf(err);
    else if (may_try_ebpf(mode) && programs_check_kernel(note) == 0)
        serving->ebpf = open_ebpf(&(struct error){0}); /* to have no privilege is usual, and wise */
    if (!err->kind)
        return serving;
    serving_close(serving);
    return NULL;
}

void serving_close(struct serving *serving)
{
    if (!serving)
        return;
    if (serving->ebpf)
        ebpf_source.close(serving->ebpf);
    if (serving->asking_fd >= 0)
        close(serving->asking_fd);
    free(serving);
}

bool serving_has_ebpf(const struct serving *serving)
{
    return serving->ebpf;
}

bool serving_prepare(const struct serving *serving, int fd)
{
    return serving && stamps_enable(fd) == 0;
}

struct serving_socket *serving_adopt(struct serving *serving, const struct wire *wire, bool upload)
{
    struct serving_socket *socket = calloc(1, sizeof(*socket));
    if (!socket || !(socket->stamps = timestamps_adopt(wire->fd, upload))) {
        free(socket);
        return NULL;
    }
    if (serving->ebpf)
        socket->ebpf = ebpf_adopt(serving->ebpf, wire->fd, upload);
    serving_read(socket, &wire->last_read);
    return socket;
}

void serving_release(struct serving_socket *socket)
{
    if (!socket)
        return;
    if (socket->ebpf)
        ebpf_source.detach(socket->ebpf);
    timestamps_source.detach(socket->stamps);
    free(socket);
}

bool serving_uses_ebpf(const struct serving_socket *socket)
{
    return socket->ebpf;
}

void serving_wake(struct serving_socket *socket)
{
    timestamps_source.wake(socket->stamps);
}

void serving_read(struct serving_socket *socket, const struct wire_read *read)
{
    timestamps_source.read(socket->stamps, read);
}

int64_t serving_arrival_ns(struct serving_socket *socket, uint64_t end)
{
    int64_t at_ns = socket->ebpf ? ebpf_source.arrival_ns(socket->ebpf, end) : 0;
    return at_ns ?: timestamps_source.arrival_ns(socket->stamps, end);
}

void serving_follow(struct serving_socket *socket, uint64_t end)
{
    if (socket->ebpf)
        ebpf_source.follow(socket->ebpf, end);
    timestamps_source.follow(socket->stamps, end);
}

struct departure serving_departure(const struct serving_socket *socket, uint64_t end)
{
    struct departure stamped = timestamps_source.departure(socket->stamps, end),
                     hooked = socket->ebpf ? ebpf_source.departure(socket->ebpf, end) : stamped;
    return (struct departure){hooked.queued_ns ?: stamped.queued_ns,
                              hooked.transmitted_ns ?: stamped.transmitted_ns, stamped.acked_ns};
}

void serving_forget(struct serving_socket *socket, uint64_t end)
{
    if (socket->ebpf)
        ebpf_source.finish(socket->ebpf, end, 0, NULL);
    timestamps_source.finish(socket->stamps, end, 0, NULL);
}
