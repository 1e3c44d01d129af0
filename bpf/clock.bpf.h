/* SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only) */
/* The CLOCK_MONOTONIC of the process that loaded the programs. */
#ifndef NQ_CLOCK_BPF_H
#define NQ_CLOCK_BPF_H

#include "vmlinux.h"

#include <bpf/bpf_helpers.h>

/* What the process's time namespace adds to the kernel's clock. Set before loading. */
const volatile __s64 clock_offset_ns;

static __always_inline __u64 clock_now_ns(void)
{
    return bpf_ktime_get_ns() + clock_offset_ns;
}

#endif
