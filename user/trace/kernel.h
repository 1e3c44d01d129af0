/*
 * Whether a kernel can take our programs, judged before any is loaded: a kernel that cannot says
 * only "Invalid argument", and some complain in their log.
 */
#ifndef NQ_TRACE_KERNEL_H
#define NQ_TRACE_KERNEL_H

#include <bpf/btf.h>
#include <sys/utsname.h>

#include "base/error.h"

struct kernel {
    struct utsname name;
    struct btf *btf; /* read when first needed, since that takes megabytes; NULL if there is none */
    bool btf_read;
};

/* The running kernel. */
void kernel_open(struct kernel *kernel);
void kernel_close(struct kernel *kernel);

/* Whether its BTF has a function or type of that name. `kind` is a BTF_KIND_. */
bool kernel_has(struct kernel *kernel, const char *name, unsigned kind);

/* The error names the cause, and the least version. */
int kernel_check_tracer(struct kernel *kernel, struct error *err);
int kernel_check_watch(struct kernel *kernel, struct error *err);

#endif
