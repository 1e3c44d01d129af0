/* What loading any of our BPF objects needs. */
#ifndef NQ_TRACE_LOADING_H
#define NQ_TRACE_LOADING_H

#include "base/error.h"

#define LOADING_BTF_PATH "/sys/kernel/btf/vmlinux"

struct bpf_object;

/* Silences libbpf, unless NQTRACE_DEBUG is set. */
void loading_begin(void);

/* Fails if this kernel takes no program that traces, or that reads its memory. Only a caller with
 * privilege can find that. */
int loading_check_policy(struct error *err);

/* Turns the errno of a failed load into an error that says how to get eBPF. Returns -1. */
int loading_explain(int failure, struct error *err);

/* Runs that the kernel left out because the program was already running on that CPU. */
uint64_t loading_missed_runs(const struct bpf_object *object);

#endif
