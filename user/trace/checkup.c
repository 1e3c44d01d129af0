#include "trace/checkup.h"

#include <linux/capability.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "net/file.h"
#include "net/route/route.h"
#include "trace/checkup_route.h"
#include "trace/kernel.h"
#include "trace/loading.h"
#include "trace/programs.h"
#include "trace/source.h"
#include "trace/trace.h"

/* False if it can take none of the tracer's hooks. */
static bool check_kernel(struct checkup *checkup)
{
    struct kernel kernel;
    struct error err;
    kernel_open(&kernel);
    struct checkup_item *item = checkup_add(checkup, "kernel");
    FOUND(item, "Linux %s, %s", kernel.name.release, kernel.name.machine);
    bool supported = programs_check_kernel(&err) == 0;
    if (!supported)
        FIX(item, "Neither the eBPF breakdown nor `watch` can run: %s.", err.message);
    else if (kernel_check_watch(&kernel, &err))
        FIX(item, "Only `watch` is affected: %s.", err.message);
    kernel_close(&kernel);

    item = checkup_add(checkup, "BTF");
    bool present = access(LOADING_BTF_PATH, R_OK) == 0;
    FOUND(item, "%s%s", present ? "" : "no ", LOADING_BTF_PATH);
    if (!present)
        FIX(item, "Mount /sys, or use a kernel built with CONFIG_DEBUG_INFO_BTF=y.");
    return supported;
}

static bool has_capability(int capability)
{
    struct __user_cap_header_struct header = {.version = _LINUX_CAPABILITY_VERSION_3};
    struct __user_cap_data_struct data[_LINUX_CAPABILITY_U32S_3] = {0};
    syscall(SYS_capget, &header, data);
    return data[CAP_TO_INDEX(capability)].effective & CAP_TO_MASK(capability);
}

/* The verdict comes from trying: a container's root may have every capability and no eBPF. */
static bool check_ebpf(struct checkup *checkup, bool supported)
{
    struct programs programs;
    struct error err;
    bool loaded = programs_load(&programs, 1, 1, NULL, &err) == 0;
    struct checkup_item *item = checkup_add(checkup, "privileges");
    FOUND(item, "uid %u, %s CAP_BPF, %s CAP_PERFMON", geteuid(),
          has_capability(CAP_BPF) ? "with" : "without",
          has_capability(CAP_PERFMON) ? "with" : "without");
    if (programs.denied && has_capability(CAP_BPF) && has_capability(CAP_PERFMON))
        FIX(item, "The kernel still refuses eBPF. Run it outside the container or user namespace, "
                  "and check for kernel lockdown.");
    else if (programs.denied)
        FIX(item, "Run it with sudo, or grant both once: `sudo setcap cap_bpf,cap_perfmon+ep "
                  "$(command -v nqtrace)`.");

    for (int hook = 0; hook < HOOK_COUNT; hook++) {
        item = checkup_add(checkup, hook_info[hook].tracepoint);
        if (programs.denied || !supported) {
            FOUND(item, "could not be tried");
            FIX(item, "See %s.", programs.denied ? "privileges" : "kernel");
            continue;
        }
        FOUND(item, "%s", programs.absent[hook] ?: loaded ? "attaches" : err.message);
        if (!loaded || programs.absent[hook])
            FIX(item,
                "Needed for %s. Use a kernel with BTF and CONFIG_BPF_EVENTS=y; NQTRACE_DEBUG=1 "
                "shows its reasons.",
                hook_info[hook].figures);
    }
    if (loaded)
        programs_unload(&programs);
    return loaded;
}

static bool check_timestamps(struct checkup *checkup, const struct route *route)
{
    struct error err;
    struct checkup_item *item = checkup_add(checkup, "timestamps");
    if (timestamps_check(&err) == 0) {
        checkup_driver_timestamps(item, route);
        return true;
    }
    FOUND(item, "%s", err.message);
    FIX(item, "Run it on Linux itself, not in a sandbox that imitates it.");
    return false;
}

/* 6.18 and 6.19 have its other settings, but refuse a tcp_ecn above 2. */
static bool has_accurate_ecn(long long ecn)
{
    struct utsname system;
    uname(&system);
    return ecn > 2 || (strverscmp(system.release, "7.0") >= 0 &&
                       access("/proc/sys/net/ipv4/tcp_ecn_option", F_OK) == 0);
}

static void check_ecn(struct checkup *checkup)
{
    long long ecn = file_read_number("/proc/sys/net/ipv4/tcp_ecn", -1);
    struct checkup_item *item = checkup_add(checkup, "ECN");
    FOUND(item, "net.ipv4.tcp_ecn=%lld: %s by new connections", ecn,
          trace_ecn_is_requested() ? "requested" : "not requested");
    if (!trace_ecn_is_requested())
        FIX(item, "To see whether the path marks congestion: `sudo sysctl net.ipv4.tcp_ecn=1`.");
    if (!has_accurate_ecn(ecn))
        return;

    item = checkup_add(checkup, "Accurate ECN");
    FOUND(item, "%s",
          ecn == 3  ? "requested by new connections, and granted to clients"
          : ecn > 3 ? "granted to clients, but not requested by new connections"
                    : "in this kernel, but off");
    if (ecn != 3)
        FIX(item, "To count each mark, and to see bleaching on the way up: `sudo sysctl "
                  "net.ipv4.tcp_ecn=3`, here and on the server.");
}

static void check_congestion_control(struct checkup *checkup)
{
    char in_use[32], available[96], allowed[64];
    file_read_line("/proc/sys/net/ipv4/tcp_congestion_control", in_use, sizeof(in_use));
    file_read_line("/proc/sys/net/ipv4/tcp_available_congestion_control", available,
                   sizeof(available));
    file_read_line("/proc/sys/net/ipv4/tcp_allowed_congestion_control", allowed, sizeof(allowed));
    struct checkup_item *item = checkup_add(checkup, "congestion control");
    FOUND(item, "%s by default; loaded: %s; without root: %s", in_use, available, allowed);
    if (!strstr(available, "prague"))
        FIX(item, "Only for L4S over TCP: --cc prague needs a kernel with TCP Prague, which is not "
                  "in mainline Linux.");
}

static void explain_no_route(struct checkup *checkup, const union address *destination,
                             const struct error *err)
{
    struct checkup_item *item = checkup_add(checkup, "route");
    if (err->kind) {
        FOUND(item, "%s", err->message);
        FIX(item, "Allow it netlink sockets, which a sandbox may forbid.");
        return;
    }
    FOUND(item, "none %s%s", destination ? "to " : "by default",
          destination ? address_host(destination).text : "");
    FIX(item, "Check `ip route` and `ip rule`, or name the server's address: `nqtrace doctor "
              "ADDRESS`.");
}

void checkup_run(struct checkup *checkup, const union address *destination,
                 const struct socket_options *options)
{
    struct route route;
    struct error err = {0};
    route_find(&route, destination, options, &err);
    *checkup = (struct checkup){0};
    bool ebpf = check_ebpf(checkup, check_kernel(checkup)),
         timestamps = check_timestamps(checkup, &route);
    checkup->source = trace_mode_names[ebpf         ? TRACE_EBPF
                                       : timestamps ? TRACE_TIMESTAMPS
                                                    : TRACE_OFF];
    check_ecn(checkup);
    check_congestion_control(checkup);
    if (route.count)
        checkup_route(checkup, &route);
    else
        explain_no_route(checkup, destination, &err);
}
