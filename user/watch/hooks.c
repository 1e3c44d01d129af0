#include "watch/hooks.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <malloc.h>
#include <unistd.h>

#include "net/clock.h"
#include "trace/kernel.h"
#include "trace/loading.h"
#include "watch.skel.h"

/* Time for a hook that has just looked at `ending` to finish. */
#define LAST_HOOK_US 2000
/* A socket filter is run on a frame, which must be longer than its header. */
#define FRAME_BYTES 64

struct hooks {
    struct watch_bpf *skeleton;
    struct ring_buffer *ring;
    hooks_reader *on_closed;
    void *context;
};

/* What this kernel has of the hooks that see a write. */
struct write_hooks {
    bool send_length, sendmsg_locked, sendpage;
};

static int examine_kernel(struct write_hooks *has, struct error *err)
{
    struct kernel kernel;
    kernel_open(&kernel);
    int status = kernel_check_watch(&kernel, err) ?: loading_check_policy(err);
    *has = (struct write_hooks){
        kernel_has(&kernel, "btf_trace_sock_send_length", BTF_KIND_TYPEDEF),
        kernel_has(&kernel, "btf_trace_tcp_sendmsg_locked", BTF_KIND_TYPEDEF),
        kernel_has(&kernel, "tcp_sendpage", BTF_KIND_FUNC),
    };
    kernel_close(&kernel);
    return status;
}

/* Tracepoints come first: not every kernel lets us hook `functions`. 0, or a negative errno. */
static int try_start(struct hooks *hooks, const struct watch_filter *filter, struct write_hooks has,
                     bool functions)
{
    watch_bpf__destroy(hooks->skeleton);
    struct watch_bpf *skeleton = hooks->skeleton = watch_bpf__open();
    if (!skeleton)
        return -errno;
    skeleton->rodata->clock_offset_ns = clock_namespace_offset_ns();
    skeleton->rodata->filter = *filter;
    /* CPUs that find the last place at once may each take it. */
    bpf_map__set_max_entries(skeleton->maps.sockets,
                             filter->most_sockets + (__u32)MAX(libbpf_num_possible_cpus(), 1));
    bpf_program__set_autoload(skeleton->progs.on_sock_send_length, has.send_length);
    bpf_program__set_autoload(skeleton->progs.on_tcp_sendmsg_locked, has.sendmsg_locked);
    bpf_program__set_autoload(skeleton->progs.on_tcp_sendmsg, functions && !has.send_length);
    bpf_program__set_autoload(skeleton->progs.on_tcp_sendpage, functions && has.sendpage);
    bpf_program__set_autoload(skeleton->progs.on_sk_stream_wait_memory,
                              functions && !has.sendmsg_locked);
    bpf_program__set_autoload(skeleton->progs.on_sched_process_fork, filter->pid_count > 0);
    bpf_program__set_autoload(skeleton->progs.each_task, filter->pid_count > 0);
    return watch_bpf__load(skeleton) ?: watch_bpf__attach(skeleton);
}

static int cannot_read(int failure, struct error *err)
{
    return error_set(err, ERROR_TRACE, "cannot go through the kernel's sockets: %s",
                     strerror(failure));
}

/* Runs an iterator, which writes nothing, to its end. */
static int iterate(struct bpf_link *link, struct error *err)
{
    char none;
    int fd = bpf_iter_create(bpf_link__fd(link));
    ssize_t got = -1;
    /* The kernel says EAGAIN after each million objects. */
    while (fd >= 0 && (got = read(fd, &none, 1)) < 0 && (errno == EAGAIN || errno == EINTR))
        continue;
    int failure = errno;
    if (fd >= 0)
        close(fd);
    return got < 0 ? cannot_read(failure, err) : 0;
}

static int read_batch(struct watch_bpf *skeleton, __u64 count, hooks_reader *reader, void *context)
{
    static const char frame[FRAME_BYTES];
    LIBBPF_OPTS(bpf_test_run_opts, run, .data_in = frame, .data_size_in = sizeof(frame));
    skeleton->bss->batch_count = count;
    int status = bpf_prog_test_run_opts(bpf_program__fd(skeleton->progs.read_sockets), &run);
    for (const struct watch_stats *stats = skeleton->bss->readings; !status && count--; stats++)
        if (stats->summary.id)
            reader(context, &stats->summary, skeleton->bss->ending ? stats->buckets : NULL);
    return status;
}

/* Only a batch lookup goes on from where it was when sockets close. Its values are not needed. */
int hooks_read(struct hooks *hooks, hooks_reader *reader, void *context, struct error *err)
{
    struct bpf_map *map = hooks->skeleton->maps.sockets;
    void *values = calloc(WATCH_BATCH, bpf_map__value_size(map));
    __u32 place = 0, *from = NULL;
    int status = values ? 0 : -ENOMEM;
    for (bool more = true; more && !status; from = &place) {
        __u32 count = WATCH_BATCH;
        status = bpf_map_lookup_batch(bpf_map__fd(map), from, &place, hooks->skeleton->bss->batch,
                                      values, &count, NULL);
        more = status == 0;
        if (more || status == -ENOENT)
            status = read_batch(hooks->skeleton, count, reader, context);
    }
    free(values);
    return status ? cannot_read(-status, err) : 0;
}

static int take_one(void *context, void *data, UNUSED size_t size)
{
    const struct hooks *hooks = context;
    const struct watch_stats *stats = data;
    hooks->on_closed(hooks->context, &stats->summary, stats->buckets);
    return 0;
}

static int adopt_open_sockets(struct hooks *hooks, struct error *err)
{
    struct watch_bpf *skeleton = hooks->skeleton;
    skeleton->bss->first_pass = true;
    int status = (skeleton->links.each_task ? iterate(skeleton->links.each_task, err) : 0)
                     ?: hooks_find_owners(hooks, err);
    skeleton->bss->first_pass = false;
    return status;
}

struct hooks *hooks_start(const struct watch_filter *filter, hooks_reader *on_closed, void *context,
                          struct error *err)
{
    struct write_hooks has;
    if (examine_kernel(&has, err))
        return NULL;
    struct hooks *hooks = calloc(1, sizeof(*hooks));
    if (!hooks) {
        error_no_memory(err);
        return NULL;
    }
    *hooks = (struct hooks){.on_closed = on_closed, .context = context};
    int status = try_start(hooks, filter, has, true);
    if (status && !(has.send_length && has.sendmsg_locked))
        status = try_start(hooks, filter, has, false);
    malloc_trim(0); /* the kernel's BTF is no longer needed */
    if (status == 0 && !(hooks->ring = ring_buffer__new(bpf_map__fd(hooks->skeleton->maps.closed),
                                                        take_one, hooks, NULL)))
        status = -errno;
    if ((status ? loading_explain(-status, err) : adopt_open_sockets(hooks, err)) == 0)
        return hooks;
    hooks_stop(hooks);
    return NULL;
}

void hooks_stop(struct hooks *hooks)
{
    if (!hooks)
        return;
    ring_buffer__free(hooks->ring);
    watch_bpf__destroy(hooks->skeleton);
    free(hooks);
}

int hooks_closed_fd(const struct hooks *hooks)
{
    return bpf_map__fd(hooks->skeleton->maps.closed);
}

void hooks_take_closed(struct hooks *hooks)
{
    ring_buffer__consume(hooks->ring);
}

int hooks_read_last(struct hooks *hooks, hooks_reader *reader, void *context, struct error *err)
{
    __atomic_store_n(&hooks->skeleton->bss->ending, true, __ATOMIC_SEQ_CST);
    usleep(LAST_HOOK_US);
    hooks_take_closed(hooks);
    return hooks_read(hooks, reader, context, err);
}

int hooks_find_owners(struct hooks *hooks, struct error *err)
{
    return iterate(hooks->skeleton->links.each_file, err);
}

bool hooks_family_lives(struct hooks *hooks)
{
    struct error err;
    hooks->skeleton->bss->counters.processes = 0;
    return iterate(hooks->skeleton->links.each_task, &err) ||
           hooks->skeleton->bss->counters.processes;
}

struct watch_counters hooks_counters(const struct hooks *hooks)
{
    return hooks->skeleton->bss->counters;
}

uint64_t hooks_missed_runs(const struct hooks *hooks)
{
    return loading_missed_runs(hooks->skeleton->obj);
}

bool hooks_see_writes(const struct hooks *hooks)
{
    return hooks->skeleton->links.on_sock_send_length || hooks->skeleton->links.on_tcp_sendmsg;
}
