#include "trace/programs.h"

#include <errno.h>
#include <malloc.h>
#include <sys/mman.h>

#include "net/clock.h"
#include "trace/kernel.h"
#include "trace/loading.h"
#include "tracer.skel.h"

const struct hook_info hook_info[HOOK_COUNT] = {
    [HOOK_QUEUE] = {"net_dev_queue", "send_buffer and qdisc"},
    [HOOK_TRANSMIT] = {"net_dev_start_xmit",
                       "qdisc, network, loss_recovery, server and the ECN marks sent"},
    [HOOK_RECEIVE] = {"tcp_probe",
                      "network, loss_recovery, server, receive_buffer and the ECN marks received"},
    [HOOK_QDISC] = {"qdisc_dequeue", "the qdisc's backlog"},
};

static struct bpf_program *program_of(const struct programs *programs, enum hook hook)
{
    char name[64];
    snprintf(name, sizeof(name), "on_%s", hook_info[hook].tracepoint);
    return bpf_object__find_program_by_name(programs->skeleton->obj, name);
}

static int skip_named(struct programs *programs, const char *list, struct error *err)
{
    for (const char *name = list; name && *name; name += strspn(name, ",")) {
        size_t length = strcspn(name, ",");
        int hook = 0;
        while (hook < HOOK_COUNT && (strlen(hook_info[hook].tracepoint) != length ||
                                     strncmp(name, hook_info[hook].tracepoint, length) != 0))
            hook++;
        if (hook == HOOK_COUNT)
            return error_set(err, ERROR_USAGE,
                             "there is no hook \"%.*s\" to skip (nqtrace doctor lists them)",
                             (int)length, name);
        programs->absent[hook] = "skipped with --skip-hooks";
        name += length;
    }
    return 0;
}

/* Loads the hooks in the mask `wanted`. 0, or a negative errno. */
static int try_load(struct programs *programs, unsigned wanted)
{
    tracer_bpf__destroy(programs->skeleton);
    programs->skeleton = tracer_bpf__open();
    if (!programs->skeleton)
        return -errno;
    programs->skeleton->rodata->clock_offset_ns = clock_namespace_offset_ns();
    bpf_map__set_max_entries(programs->skeleton->maps.slots, (__u32)programs->slot_count);
    bpf_map__set_max_entries(programs->skeleton->maps.arrivals, (__u32)programs->arrival_count);
    for (int hook = 0; hook < HOOK_COUNT; hook++)
        bpf_program__set_autoload(program_of(programs, hook), wanted >> hook & 1);
    return tracer_bpf__load(programs->skeleton);
}

static unsigned present_hooks(const struct programs *programs)
{
    unsigned mask = 0;
    for (int hook = 0; hook < HOOK_COUNT; hook++)
        mask |= (unsigned)!programs->absent[hook] << hook;
    return mask;
}

/* One program that fails takes the whole object with it, so the bad ones are found one by one. */
static int load_what_loads(struct programs *programs)
{
    int status = try_load(programs, present_hooks(programs));
    if (status == 0 || status == -EPERM)
        return status;
    for (int hook = 0; hook < HOOK_COUNT; hook++) {
        int alone = programs->absent[hook] ? 0 : try_load(programs, 1U << hook);
        if (alone)
            programs->absent[hook] =
                alone == -ESRCH ? "not in this kernel" : "refused by this kernel";
    }
    return present_hooks(programs) ? try_load(programs, present_hooks(programs)) : status;
}

static int attach(struct programs *programs)
{
    struct bpf_object_skeleton *skeleton = programs->skeleton->skeleton;
    int status = -ENOENT;
    for (int i = 0; i < skeleton->prog_cnt; i++) {
        for (int hook = 0; hook < HOOK_COUNT; hook++) {
            if (programs->absent[hook] || program_of(programs, hook) != *skeleton->progs[i].prog)
                continue;
            *skeleton->progs[i].link = bpf_program__attach(*skeleton->progs[i].prog);
            if (*skeleton->progs[i].link)
                continue;
            status = -errno;
            programs->absent[hook] = "could not be attached";
        }
    }
    return present_hooks(programs) ? 0 : status;
}

static void *map_array(const struct bpf_map *map, size_t size)
{
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, bpf_map__fd(map), 0);
    return memory == MAP_FAILED ? NULL : memory;
}

static int map_arrays(struct programs *programs)
{
    programs->tickets_fd = bpf_map__fd(programs->skeleton->maps.tickets);
    programs->slots =
        map_array(programs->skeleton->maps.slots, programs->slot_count * sizeof(*programs->slots));
    programs->arrivals = map_array(programs->skeleton->maps.arrivals,
                                   programs->arrival_count * sizeof(*programs->arrivals));
    return programs->slots && programs->arrivals ? 0 : -errno;
}

int programs_check_kernel(struct error *err)
{
    struct kernel kernel;
    kernel_open(&kernel);
    int status = kernel_check_tracer(&kernel, err);
    kernel_close(&kernel);
    return status ?: loading_check_policy(err);
}

int programs_load(struct programs *programs, size_t slots, size_t arrivals, const char *skip_hooks,
                  struct error *err)
{
    *programs = (struct programs){.slot_count = slots, .arrival_count = arrivals};
    if (skip_named(programs, skip_hooks, err) || programs_check_kernel(err))
        return -1;
    loading_begin();
    int status = load_what_loads(programs);
    malloc_trim(0); /* the kernel's BTF, several megabytes, is no longer needed */
    if (status == 0)
        status = attach(programs);
    if (status == 0)
        status = map_arrays(programs);
    if (status == 0)
        return 0;
    programs_unload(programs);
    programs->denied = status == -EPERM;
    return loading_explain(-status, err);
}

void programs_detach(struct programs *programs)
{
    tracer_bpf__detach(programs->skeleton);
}

void programs_unload(struct programs *programs)
{
    if (programs->slots)
        munmap(programs->slots, programs->slot_count * sizeof(*programs->slots));
    if (programs->arrivals)
        munmap(programs->arrivals, programs->arrival_count * sizeof(*programs->arrivals));
    tracer_bpf__destroy(programs->skeleton);
}

uint64_t programs_missed_runs(const struct programs *programs)
{
    return loading_missed_runs(programs->skeleton->obj);
}
