/* SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only) */
/* Which processes and sockets the user chose. */
#ifndef NQ_WATCH_FILTER_BPF_H
#define NQ_WATCH_FILTER_BPF_H

#include "state.bpf.h"

#include <bpf/bpf_endian.h>

#define MOST_PIDS (4 << 20) /* the kernel's limit */
#define DEEPEST_PID_NAMESPACE 32
#define DEEPEST_CGROUP 32
#define MOST_ANCESTORS 64

/* A bit for each process under --pid, by the kernel's own numbers. A fork sets or clears it. */
__u64 family[MOST_PIDS / 64];

static __always_inline bool filter_names_processes(void)
{
    return filter.pid_count || filter.cgroup_id;
}

static __always_inline __u64 *family_word(__u32 kernel_pid)
{
    __u64 at = kernel_pid / 64;
    barrier_var(at);
    return &family[at % (MOST_PIDS / 64)];
}

static __always_inline bool family_has(__u32 kernel_pid)
{
    return *family_word(kernel_pid) >> kernel_pid % 64 & 1;
}

static __always_inline void family_set(__u32 kernel_pid, bool member)
{
    if (member)
        __sync_fetch_and_or(family_word(kernel_pid), 1ULL << kernel_pid % 64);
    else if (family_has(kernel_pid))
        __sync_fetch_and_and(family_word(kernel_pid), ~(1ULL << kernel_pid % 64));
}

/* A task's process, as our PID namespace numbers it; or 0. */
__noinline int visible_pid(__u64 task)
{
    const struct pid *pid = BPF_CORE_READ((struct task_struct *)task, group_leader, thread_pid);
    __u32 deepest = BPF_CORE_READ(pid, level);
    for (__u32 level = 0; level <= DEEPEST_PID_NAMESPACE && level <= deepest; level++) {
        const struct upid *number = (const void *)pid + bpf_core_field_offset(pid->numbers) +
                                    level * bpf_core_type_size(struct upid);
        if (BPF_CORE_READ(number, ns, ns.inum) == filter.pid_namespace)
            return BPF_CORE_READ(number, nr);
    }
    return 0;
}

__noinline int is_named(__u64 task)
{
    __u32 pid = visible_pid(task);
    for (__u32 i = 0; i < WATCH_MAX_CHOICES && i < filter.pid_count; i++)
        if (filter.pids[i] == pid)
            return true;
    return false;
}

__noinline int descends_from_named(__u64 task)
{
    for (int i = 0; i < MOST_ANCESTORS && BPF_CORE_READ((struct task_struct *)task, tgid); i++) {
        if (is_named(task))
            return true;
        task = (__u64)BPF_CORE_READ((struct task_struct *)task, real_parent);
    }
    return false;
}

__noinline int is_in_cgroup(__u64 task)
{
    const struct cgroup *cgroup = BPF_CORE_READ((struct task_struct *)task, cgroups, dfl_cgrp);
    for (int i = 0; i < DEEPEST_CGROUP && cgroup; i++) {
        if (BPF_CORE_READ(cgroup, kn, id) == filter.cgroup_id)
            return true;
        /* A cgroup begins with its own state. */
        cgroup = (const void *)BPF_CORE_READ(cgroup, self.parent);
    }
    return false;
}

static __always_inline bool task_is_chosen(__u64 task, __u32 kernel_pid)
{
    return (!filter.pid_count || family_has(kernel_pid)) &&
           (!filter.cgroup_id || is_in_cgroup(task));
}

/* A process's sockets count in whichever network namespace. */
static __always_inline bool netns_is_chosen(__u32 netns)
{
    return filter_names_processes() || netns == filter.netns;
}

__noinline int ports_are_chosen(__u32 local, __u32 remote)
{
    for (__u32 i = 0; i < WATCH_MAX_CHOICES && i < filter.port_count; i++)
        if (filter.ports[i] == local || filter.ports[i] == remote)
            return true;
    return !filter.port_count;
}

static __always_inline bool place_is_chosen(const struct sock *sk)
{
    const struct sock_common *common = &sk->__sk_common;
    return netns_is_chosen(common->skc_net.net->ns.inum) &&
           (!filter.port_count || ports_are_chosen(common->skc_num, bpf_ntohs(common->skc_dport)));
}

/* Raw sockets can have TCP's protocol number too. */
static __always_inline bool is_tcp(const struct sock *sk)
{
    return sk->sk_protocol == IPPROTO_TCP && sk->sk_type == SOCK_STREAM &&
           (sk->__sk_common.skc_family == AF_INET || sk->__sk_common.skc_family == AF_INET6);
}

__noinline int owner_read(struct watch_owner *owner, __u64 task)
{
    if (!owner)
        return 0;
    const struct task_struct *leader = BPF_CORE_READ((struct task_struct *)task, group_leader);
    bpf_core_read(owner->comm, sizeof(owner->comm), &leader->comm);
    owner->pid = visible_pid(task);
    owner->kernel_pid = BPF_CORE_READ(leader, tgid);
    return 0;
}

#endif
