#include "trace/kernel.h"

#include <string.h>

#include "trace/loading.h"

/* Vendors backport, so an older release passes if it has a function that came with the feature. */
struct feature {
    const char *release, *function;
};

/* Global functions that take pointers. x86-64's atomic instructions came in the same release. */
static const struct feature pointer_arguments = {"5.12", "check_mem_reg"};
/*
 * Without them the JIT logs an error, so they cannot be found by trying. The function is of the
 * JIT's next change: those that came with the atomics are also in stable kernels that lack them.
 */
static const struct feature arm64_atomics = {"5.18", "aarch64_insn_gen_load_store_imm"};

void kernel_open(struct kernel *kernel)
{
    *kernel = (struct kernel){0};
    uname(&kernel->name);
    loading_begin();
}

void kernel_close(struct kernel *kernel)
{
    btf__free(kernel->btf);
}

/* A type's id, or 0. */
static __u32 find(struct kernel *kernel, const char *name, unsigned kind)
{
    if (!kernel->btf_read)
        kernel->btf = btf__load_vmlinux_btf();
    kernel->btf_read = true;
    int id = kernel->btf ? btf__find_by_name_kind(kernel->btf, name, kind) : 0;
    return (__u32)MAX(id, 0);
}

bool kernel_has(struct kernel *kernel, const char *name, unsigned kind)
{
    return find(kernel, name, kind);
}

static int require(struct kernel *kernel, const struct feature *feature, const char *user,
                   struct error *err)
{
    if (strverscmp(kernel->name.release, feature->release) >= 0 ||
        kernel_has(kernel, feature->function, BTF_KIND_FUNC))
        return 0;
    return error_set(err, ERROR_TRACE, "%s needs Linux %s or later, and this is %s", user,
                     feature->release, kernel->name.release);
}

int kernel_check_tracer(struct kernel *kernel, struct error *err)
{
    return require(kernel, &pointer_arguments, "eBPF tracing", err);
}

/*
 * Under PREEMPT_RT a spinlock_t sleeps, which a tracepoint's hook must not. A hash that grows takes
 * one unless BPF has its own allocator, and a ring buffer unless its lock is a raw one.
 */
static bool maps_may_sleep(struct kernel *kernel)
{
    if (!kernel_has(kernel, "rt_spin_lock", BTF_KIND_FUNC))
        return false;
    const struct btf_type *ring =
        btf__type_by_id(kernel->btf, find(kernel, "bpf_ringbuf", BTF_KIND_STRUCT));
    __u32 sleeping_lock = find(kernel, "spinlock_t", BTF_KIND_TYPEDEF);
    for (int i = 0; i < btf_vlen(ring); i++)
        if (btf_members(ring)[i].type == sleeping_lock)
            return true;
    return !kernel_has(kernel, "bpf_mem_alloc", BTF_KIND_STRUCT);
}

int kernel_check_watch(struct kernel *kernel, struct error *err)
{
    bool arm64 = strcmp(kernel->name.machine, "aarch64") == 0;
    if ((arm64 && require(kernel, &arm64_atomics, "watch on arm64", err)) ||
        require(kernel, &pointer_arguments, "watch", err))
        return -1;
    if (!maps_may_sleep(kernel))
        return 0;
    return error_set(err, ERROR_TRACE,
                     "watch is not safe on this real-time kernel, %s, whose eBPF maps can sleep "
                     "inside a hook (use Linux 6.12 or later, or a kernel without PREEMPT_RT)",
                     kernel->name.release);
}
