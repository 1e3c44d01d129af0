// SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only)
/*
 * Times the bytes of other programs' TCP sockets. It reads headers and TCP's state, never payload.
 * include/watch_abi.h says what is shared with user space.
 */
#include "sockets.bpf.h"

#include <bpf/bpf_tracing.h>

char LICENSE[] SEC("license") = "Dual BSD/GPL";

/* From user space: the iterators are finding what was there before the hooks. */
bool first_pass;

static __always_inline __u32 current_pid(void)
{
    return bpf_get_current_pid_tgid() >> 32;
}

static __always_inline bool current_is_chosen(void)
{
    return task_is_chosen(filter.cgroup_id ? bpf_get_current_task() : 0, current_pid());
}

/* The owner is the last chosen process that used it. False if it was not theirs after all. */
__noinline int claim(struct watched *socket)
{
    __u64 task = bpf_get_current_task();
    if (!socket || BPF_CORE_READ((struct task_struct *)task, flags) & PF_KTHREAD)
        return true;
    if (current_is_chosen())
        owner_read(&socket->stats.summary.owner, task);
    else if (!socket_is_shown(socket) && !ending)
        return !socket_forget(socket);
    return true;
}

/* For one that we have not met: it was passed to a chosen process, or had found no room. */
static __always_inline struct watched *adopt(const struct sock *sk)
{
    return is_tcp(sk) && is_one_of(sk->__sk_common.skc_state, STATES_CONNECTED) && has_room() &&
                   socket_follow(address_of(sk), WATCH_ADOPTED)
               ? socket_of(sk)
               : 0;
}

/* For a hook that runs in the process that is using the socket. */
static __always_inline struct watched *socket_in_use(const struct sock *sk)
{
    struct watched *socket = socket_of(sk);
    if (!socket && place_is_chosen(sk) && current_is_chosen() &&
        !(BPF_CORE_READ((struct task_struct *)bpf_get_current_task(), flags) & PF_KTHREAD))
        socket = adopt(sk);
    return socket && (socket->stats.summary.owner.kernel_pid == current_pid() || claim(socket))
               ? socket
               : 0;
}

static __always_inline int on_write(const struct sock *sk)
{
    struct watched *socket = socket_in_use(sk);
    if (socket)
        writing_note(socket, TCP(socket, write_seq));
    return 0;
}

/* From Linux 6.3, for every protocol. */
SEC("tp_btf/sock_send_length")
int BPF_PROG(on_sock_send_length, const struct sock *sk)
{
    return sk && sk->sk_protocol == IPPROTO_TCP ? on_write(sk) : 0;
}

SEC("fexit/tcp_sendmsg")
int BPF_PROG(on_tcp_sendmsg, const struct sock *sk)
{
    return on_write(sk);
}

/* sendfile, before Linux 6.5. */
SEC("fexit/tcp_sendpage")
int BPF_PROG(on_tcp_sendpage, const struct sock *sk)
{
    return on_write(sk);
}

/* A write that blocks has already put some bytes in. Either of these two sees them. */
SEC("tp_btf/tcp_sendmsg_locked")
int BPF_PROG(on_tcp_sendmsg_locked, struct sock *sk)
{
    struct watched *socket = socket_of(sk);
    const struct tcp_sock *tp = socket ? bpf_skc_to_tcp_sock(sk) : 0;
    if (socket && tp)
        writing_note(socket, tp->write_seq);
    return 0;
}

SEC("fentry/sk_stream_wait_memory")
int BPF_PROG(on_sk_stream_wait_memory, const struct sock *sk)
{
    return on_write(sk);
}

SEC("tp_btf/net_dev_queue")
int BPF_PROG(on_net_dev_queue, const struct sk_buff *skb)
{
    const struct sock *sk = skb->sk;
    struct watched *socket = sk ? socket_of(sk) : 0;
    if (socket)
        sending_note_queued(socket, skb, sk);
    return 0;
}

SEC("tp_btf/net_dev_start_xmit")
int BPF_PROG(on_net_dev_start_xmit, const struct sk_buff *skb)
{
    const struct sock *sk = skb->sk;
    struct watched *socket = sk ? socket_of(sk) : 0;
    if (socket)
        sending_note_transmitted(socket, skb, sk);
    return 0;
}

/* Fires in ESTABLISHED only, before the segment is applied. */
SEC("tp_btf/tcp_probe")
int BPF_PROG(on_tcp_probe, struct sock *sk, const struct sk_buff *skb)
{
    struct watched *socket = socket_of(sk);
    if (!socket && !filter_names_processes() && place_is_chosen(sk))
        socket = adopt(sk);
    const struct tcp_sock *tp = socket ? bpf_skc_to_tcp_sock(sk) : 0;
    if (!socket || !tp)
        return 0;
    writing_note(socket, tp->write_seq);
    if (is_acked(socket, SEGMENT_RECEIVED(skb, ack_seq)))
        sending_retire(socket, SEGMENT_RECEIVED(skb, ack_seq), clock_now_ns());
    receiving_note_segment(socket, tp, skb);
    return 0;
}

/* Fires for each piece that is read. The kernel itself reads for kTLS and sockmap, in any task. */
SEC("tp_btf/tcp_rcv_space_adjust")
int BPF_PROG(on_tcp_rcv_space_adjust, struct sock *sk)
{
    struct watched *socket =
        sk->sk_lock.owned && !sk->sk_user_data ? socket_in_use(sk) : socket_of(sk);
    const struct tcp_sock *tp = socket ? bpf_skc_to_tcp_sock(sk) : 0;
    if (socket && tp)
        receiving_note_read(socket, tp);
    return 0;
}

static __always_inline void note_unconnected(const struct sock *sk, __u32 state, __u64 task)
{
    struct watch_owner owner = {0};
    __u64 listener = listener_key(sk), address = address_of(sk);
    if (state == TCP_LISTEN && filter_names_processes()) {
        bpf_map_update_elem(&listeners, &listener, &state, BPF_ANY);
    } else if (state == TCP_SYN_SENT) {
        owner_read(&owner, task);
        bpf_map_update_elem(&openers, &address, &owner, BPF_ANY);
    }
}

static __always_inline void on_established(const struct sock *sk, bool accepted)
{
    __u64 address = address_of(sk), listener = listener_key(sk);
    const struct watch_owner *opener = accepted ? 0 : bpf_map_lookup_elem(&openers, &address);
    struct watch_owner owner = {0};
    if (opener)
        owner = *opener;
    bpf_map_delete_elem(&openers, &address);
    if (!place_is_chosen(sk) || (filter_names_processes() && !owner.kernel_pid &&
                                 !(accepted && bpf_map_lookup_elem(&listeners, &listener))))
        return;
    struct watched *socket = socket_follow(address, 0) ? socket_of(sk) : 0;
    if (socket)
        socket->stats.summary.owner = owner;
    else
        count_unfollowed(address);
}

/* The socket still has its old state. One that closes has lost its port. */
SEC("tp_btf/inet_sock_set_state")
int BPF_PROG(on_inet_sock_set_state, const struct sock *sk, int old_state, int state)
{
    if (!is_tcp(sk) || !netns_is_chosen(sk->__sk_common.skc_net.net->ns.inum) ||
        is_one_of(state, STATES_HALF_CLOSED))
        return 0;
    __u64 address = (__u64)sk;
    struct watched *socket = socket_at(address);
    if (socket && !socket->stats.summary.closed_ns) {
        if (is_one_of(old_state, STATES_CONNECTED)) { /* or else an earlier socket left it here */
            sending_retire(socket, TCP(socket, snd_una), 0);
            socket_settle(socket);
        }
        socket_hand_over(socket);
    }
    if (state == TCP_ESTABLISHED)
        on_established(sk, old_state == TCP_SYN_RECV);
    else if (state == TCP_CLOSE && !socket)
        bpf_map_delete_elem(&openers, &address);
    else if ((state == TCP_LISTEN || state == TCP_SYN_SENT) && current_is_chosen())
        note_unconnected(sk, state, bpf_get_current_task());
    return 0;
}

SEC("tp_btf/sched_process_fork")
int BPF_PROG(on_sched_process_fork, const struct task_struct *parent,
             const struct task_struct *child)
{
    if (child->tgid != parent->tgid)
        family_set(child->tgid, family_has(parent->tgid));
    return 0;
}

/* Finds the named processes' descendants, and counts the family that is alive. */
SEC("iter/task")
int each_task(struct bpf_iter__task *ctx)
{
    const struct task_struct *task = ctx->task;
    if (!task || task->exit_state)
        return 0;
    if (first_pass && !family_has(task->tgid) && descends_from_named(address_of(task)))
        family_set(task->tgid, true);
    counters.processes += family_has(task->tgid);
    return 0;
}

/* Adopts the sockets that chosen processes hold, and gives those with no owner theirs. */
SEC("iter/task_file")
int each_file(struct bpf_iter__task_file *ctx)
{
    const struct task_struct *task = ctx->task;
    struct file *file = ctx->file;
    if (!task || !file)
        return 0;
    const struct socket *holder = bpf_sock_from_file(file);
    const struct sock *sk = holder ? holder->sk : 0;
    if (!sk || !is_tcp(sk) || !netns_is_chosen(sk->__sk_common.skc_net.net->ns.inum) ||
        !task_is_chosen(address_of(task), task->tgid))
        return 0;
    __u32 state = sk->__sk_common.skc_state;
    if (!is_one_of(state, STATES_CONNECTED)) {
        note_unconnected(sk, state, address_of(task));
        return 0;
    }
    struct watched *socket = socket_of(sk);
    if (!socket && place_is_chosen(sk) && !(socket = adopt(sk)) && first_pass)
        count_unfollowed(address_of(sk));
    if (socket && !socket->stats.summary.owner.kernel_pid)
        owner_read(&socket->stats.summary.owner, address_of(task));
    return 0;
}

/* User space names some sockets, and runs read_sockets. A reading's id is 0 if it has gone. */
__u64 batch[WATCH_BATCH], batch_count;
struct watch_stats readings[WATCH_BATCH];

__noinline int read_socket(__u64 at)
{
    if (at >= WATCH_BATCH)
        return 0;
    struct watched *socket = socket_at(batch[at]);
    readings[at].summary.id = 0;
    if (!socket || !socket->portpair)
        return 0;
    if (!socket->stats.summary.closed_ns && socket_is_gone(socket)) {
        socket_hand_over(socket);
        if (!ending)
            return 0;
    }
    if (!socket->stats.summary.closed_ns)
        socket_settle(socket);
    bpf_probe_read_kernel(&readings[at],
                          ending ? sizeof(socket->stats) : sizeof(socket->stats.summary),
                          &socket->stats);
    return 0;
}

/*
 * It is attached to nothing, so any type that user space can run will do, except raw_tp: before
 * Linux 6.1 the verifier WARNs when that, or a kprobe or plain tracepoint, uses a hash that grows.
 */
SEC("socket")
int read_sockets(void *ctx)
{
    for (__u64 at = 0; at < WATCH_BATCH && at < batch_count; at++)
        read_socket(at);
    return 0;
}
