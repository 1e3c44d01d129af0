#include "trace/loading.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static int print_libbpf(enum libbpf_print_level level, const char *format, va_list args)
{
    return level == LIBBPF_DEBUG ? 0 : vfprintf(stderr, format, args);
}

void loading_begin(void)
{
    libbpf_set_print(getenv("NQTRACE_DEBUG") ? print_libbpf : NULL);
}

int loading_explain(int failure, struct error *err)
{
    if (failure == EPERM)
        return error_set(err, ERROR_TRACE,
                         "eBPF needs root, or CAP_BPF with CAP_PERFMON (run it with sudo)");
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
