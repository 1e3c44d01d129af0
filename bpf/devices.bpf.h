/* SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only) */
/*
 * Learns which of a socket's devices pass its packets on to another: a bridge, VLAN, bond or
 * tunnel. Only what reaches one of the others has left. A bond may have several of those.
 */
#ifndef NQ_DEVICES_BPF_H
#define NQ_DEVICES_BPF_H

#include "vmlinux.h"

#include <bpf/bpf_core_read.h>
#include <bpf/bpf_helpers.h>

#include "tracer_abi.h"

#define DEVICE_ELSEWHERE 0x80000000U /* each namespace numbers its own devices */

static __always_inline bool device_is_elsewhere(const struct sk_buff *skb, const struct sock *sk)
{
    return skb->dev->nd_net.net != sk->__sk_common.skc_net.net;
}

/*
 * A container's macvlan or tunnel stands on a device of its host, which is followed. A packet that
 * another namespace has received may keep its socket too, but that is already network. A tunnel
 * there wipes skb_iif, so the first such packet settles it.
 */
static __always_inline bool device_is_ours(struct tracer_trail *trail, const struct sk_buff *skb,
                                           const struct sock *sk)
{
    if (!device_is_elsewhere(skb, sk))
        return true;
    if (skb->skb_iif)
        trail->forwarded = 1;
    return !trail->forwarded;
}

/* Returns the device's depth: 0 for the one that TCP sends to, then in the order first seen. */
static __always_inline __u32 device_enter(struct tracer_trail *trail, const struct sk_buff *skb,
                                          const struct sock *sk)
{
    const struct net_device *dev = skb->dev;
    __u32 id = dev->ifindex | (device_is_elsewhere(skb, sk) ? DEVICE_ELSEWHERE : 0), depth = 0;
    while (depth < TRACER_DEVICES - 1 && trail->devices[depth] && trail->devices[depth] != id)
        depth++;
    if (!trail->devices[depth]) {
        trail->devices[depth] = id;
        bpf_core_read_str(trail->lowest_name, sizeof(trail->lowest_name), &dev->name);
        /* For hardware the read fails, which leaves an empty string. */
        bpf_probe_read_kernel_str(trail->lowest_kind, sizeof(trail->lowest_kind),
                                  BPF_CORE_READ(dev, rtnl_link_ops, kind));
    }
    return depth;
}

/*
 * For a packet that has come from above, and not from a split: so if its address is a reused one,
 * it has passed the top device since, which is not deeper.
 */
static __always_inline void device_receive(struct tracer_trail *trail, const struct sk_buff *skb,
                                           __u32 depth)
{
    if (depth > trail->given_depth && trail->given_skb == (__u64)skb)
        trail->passing_on |= 1U << (trail->given_depth % TRACER_DEVICES);
}

/* The driver at `depth` is getting the packet. True if no other will. */
static __always_inline bool device_give(struct tracer_trail *trail, const struct sk_buff *skb,
                                        __u32 depth)
{
    trail->given_skb = (__u64)skb;
    trail->given_depth = depth;
    return !(trail->passing_on >> depth & 1);
}

#endif
