#include "trace/loading.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* An errno that only the kernel names. A JIT gives it for an instruction that it lacks. */
#define ENOTSUPP 524

static int print_libbpf(enum libbpf_print_level level, const char *format, va_list args)
{
    return level == LIBBPF_DEBUG ? 0 : vfprintf(stderr, format, args);
}

void loading_begin(void)
{
    libbpf_set_print(getenv("NQTRACE_DEBUG") ? print_libbpf : NULL);
}

/* Loads the least tracing program, with or without a read of kernel memory. 0, or an errno. */
static int try_program(bool reads)
{
    static const struct bpf_insn program[] = {
        {.code = BPF_ALU64 | BPF_MOV | BPF_X, .dst_reg = BPF_REG_1, .src_reg = BPF_REG_10},
        {.code = BPF_ALU64 | BPF_ADD, .dst_reg = BPF_REG_1, .imm = -8},
        {.code = BPF_ALU64 | BPF_MOV, .dst_reg = BPF_REG_2, .imm = 8},
        {.code = BPF_ALU64 | BPF_MOV, .dst_reg = BPF_REG_3},
        {.code = BPF_JMP | BPF_CALL, .imm = BPF_FUNC_probe_read_kernel},
        {.code = BPF_ALU64 | BPF_MOV, .dst_reg = BPF_REG_0},
        {.code = BPF_JMP | BPF_EXIT},
    };
    size_t count = reads ? ARRAY_LEN(program) : 2;
    int fd = bpf_prog_load(BPF_PROG_TYPE_RAW_TRACEPOINT, NULL, "GPL",
                           program + ARRAY_LEN(program) - count, count, NULL);
    if (fd < 0)
        return -fd;
    close(fd);
    return 0;
}

/* By trying, since a container has no /sys/kernel/security/lockdown to read. */
int loading_check_policy(struct error *err)
{
    int failure = try_program(false);
    if (failure == EINVAL || failure == ENOSYS)
        return error_set(err, ERROR_TRACE,
                         "this kernel or sandbox has no eBPF tracing (run it outside the sandbox, "
                         "on a kernel built with CONFIG_BPF_SYSCALL and CONFIG_BPF_EVENTS)");
    if (!failure && try_program(true) == EINVAL)
        return error_set(err, ERROR_TRACE,
                         "kernel lockdown forbids eBPF to read the kernel's memory (boot with "
                         "lockdown=integrity instead of lockdown=confidentiality)");
    return 0;
}

int loading_explain(int failure, struct error *err)
{
    if (failure == EPERM)
        return error_set(err, ERROR_TRACE,
                         "eBPF needs root, or CAP_BPF with CAP_PERFMON (run it with sudo)");
    if (failure == ENOTSUPP)
        return error_set(
            err, ERROR_TRACE,
            "this kernel's eBPF compiler lacks an instruction that the hooks use on "
            "this architecture (use a newer kernel; on arm64, watch needs Linux 5.18)");
    if (access(LOADING_BTF_PATH, R_OK) != 0)
        return error_set(err, ERROR_TRACE,
                         "eBPF needs the kernel's BTF, /sys/kernel/btf/vmlinux "
                         "(mount /sys, or use a kernel built with CONFIG_DEBUG_INFO_BTF)");
    return error_set(err, ERROR_TRACE,
                     "no eBPF hook could be loaded: %s (NQTRACE_DEBUG=1 shows "
                     "the kernel's reasons)",
                     strerror(failure));
}

uint64_t loading_missed_runs(const struct bpf_object *object)
{
    struct bpf_program *program;
    uint64_t missed = 0;
    bpf_object__for_each_program (program, object) {
        struct bpf_prog_info info = {0};
        __u32 size = sizeof(info);
        if (bpf_program__autoload(program) &&
            bpf_obj_get_info_by_fd(bpf_program__fd(program), &info, &size) == 0)
            missed += info.recursion_misses;
    }
    return missed;
}
